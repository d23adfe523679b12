# Toyota RAV4. Supply opendbc's toyota_new_mc_pt DBC.
version: 1

speed:
  message: WHEEL_SPEEDS
  signal: [WHEEL_SPEED_FL, WHEEL_SPEED_FR, WHEEL_SPEED_RL, WHEEL_SPEED_RR]
  scale: 0.25
  unit: km/h
  faulty_from: 32768  # the top bit is a fault flag
yaw_rate: {message: KINEMATICS, signal: YAW_RATE, unit: deg/s}
steering_angle: {message: STEER_ANGLE_SENSOR, signal: [STEER_ANGLE, STEER_FRACTION], unit: deg}

brake: {message: BRAKE_MODULE, signal: BRAKE_PRESSED, active: [1], inactive: [0]}
accelerator: {message: PCM_CRUISE, signal: GAS_RELEASED, active: [0], inactive: [1]}
steering_override: {message: STEER_TORQUE_SENSOR, signal: STEER_TORQUE_DRIVER, above: 100, frames: 3}

# From the DBC alone: our recording lacks this message.
gear: {message: GEAR_PACKET, signal: GEAR, reverse: [16], optional: true}

messages:
  KINEMATICS: {checksum: toyota}
  STEER_ANGLE_SENSOR: {checksum: toyota}
  PCM_CRUISE: {checksum: toyota}
  STEER_TORQUE_SENSOR: {checksum: toyota}
