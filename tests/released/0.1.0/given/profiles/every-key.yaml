version: 1
dbc: car.dbc
speed:
  {message: Motion, signal: [Speed, Speed], unit: mph, scale: 0.5, quality: {signal: Quality, good: [2, 3]}, fault_codes: [65534], faulty_from: 65000}
yaw_rate:
  {message: Motion, signal: YawRate, unit: rad/s, scale: -1, quality: {signal: Quality, good: [3]}, fault_codes: [32767], faulty_from: 32000}
steering_angle:
  {message: Motion, signal: SteeringWheelAngle, unit: rad, scale: 2, quality: {signal: Quality, good: [3]}, fault_codes: [32766], faulty_from: 31000}
brake:
  {message: Driver, signal: Brake, active: [2], inactive: [1], frames: 2, quality: {signal: Brake, good: [1, 2]}, fault_codes: [3], faulty_from: 4}
accelerator:
  {message: Driver, signal: Accelerator, above: 3, frames: 3, quality: {signal: Brake, good: [1, 2]}, fault_codes: [255], faulty_from: 250}
steering_override:
  {message: Driver, signal: SteeringTorque, above: 1.5, frames: 4, quality: {signal: Brake, good: [1, 2]}, fault_codes: [32767], faulty_from: 30000}
messages:
  Motion: {counter: Counter, counter_modulo: 15, checksum: e2e}
