version: 1
dbc: my-car.dbc  # optional, relative to this file
speed: {message: Brakes, signal: Speed, unit: km/h, quality: {signal: SpeedQf, good: [3]}}
yaw_rate: {message: Yaw, signal: Rate, unit: deg/s, scale: -1, fault_codes: [65535]}
brake: {message: Pedals, signal: Brake, active: [2], inactive: [1]}
accelerator: {message: Pedals, signal: Percent, above: 1}
steering_override: {message: Steering, signal: Torque, above: 1, frames: 4}
messages:
  Brakes: {counter: Count, checksum: ford-speed}
