# Each driver input by the rule that every-key.yaml does not use for it.
version: 1
speed: {message: Motion, signal: Speed, unit: m/s}
yaw_rate: {message: Motion, signal: YawRate, unit: deg/s}
brake: {message: Driver, signal: Brake, above: 1.5}
accelerator: {message: Driver, signal: Accelerator, active: [1], inactive: [0]}
steering_override: {message: Driver, signal: SteeringTorque, active: [1], inactive: [0]}
