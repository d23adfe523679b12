# The bench's emulated car. Copy this file to map another DBC: see docs/sensors.md.
version: 1
dbc: ../dbc/bench_vehicle.dbc

speed: {message: Motion, signal: Speed, unit: km/h, quality: {signal: Quality, good: [3]}}
yaw_rate: {message: Motion, signal: YawRate, unit: deg/s, quality: {signal: Quality, good: [3]}}
steering_angle: {message: Motion, signal: SteeringWheelAngle, unit: deg}

brake: {message: Driver, signal: Brake, active: [2], inactive: [1]}
accelerator: {message: Driver, signal: Accelerator, above: 2}
steering_override: {message: Driver, signal: SteeringTorque, above: 2, frames: 2}

messages:
  Motion: {counter: Counter, counter_modulo: 15, checksum: e2e}
  Driver: {counter: Counter, counter_modulo: 15, checksum: e2e}
