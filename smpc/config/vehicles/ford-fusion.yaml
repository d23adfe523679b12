# 2017 Ford Fusion, powertrain bus. Supply opendbc's ford_lincoln_base_pt.dbc.
version: 1

speed:
  {message: BrakeSysFeatures, signal: Veh_V_ActlBrk, unit: km/h, quality: {signal: VehVActlBrk_D_Qf, good: [3]}}
yaw_rate:
  message: Yaw_Data_FD1
  signal: VehYaw_W_Actl
  unit: rad/s
  quality: {signal: VehYawWActl_D_Qf, good: [3]}
  fault_codes: [65534, 65535]
steering_angle:  # flagged faulty in every recording that we have; nothing depends on it
  message: SteeringPinion_Data_Alt
  signal: StePinComp_An_Est
  unit: deg
  quality: {signal: StePinCompAnEst_D_Qf, good: [3]}

brake: {message: EngBrakeData, signal: BpedDrvAppl_D_Actl, active: [2], inactive: [1]}
accelerator:
  {message: EngVehicleSpThrottle, signal: ApedPos_Pc_ActlArb, above: 1, quality: {signal: ApedPosPcActl_D_Qf, good: [3]}}
# The torque passes 1 Nm on straight roads, so it must persist.
steering_override: {message: EPAS_INFO, signal: SteeringColumnTorque, above: 1, frames: 4, fault_codes: [254, 255]}

gear: {message: TransGearData, signal: GearLvrPos_D_Actl, reverse: [1], faulty_from: 12, optional: true}

messages:
  BrakeSysFeatures: {counter: VehVActlBrk_No_Cnt, checksum: ford-speed}
  Yaw_Data_FD1: {counter: VehRollYaw_No_Cnt, checksum: ford-yaw}
