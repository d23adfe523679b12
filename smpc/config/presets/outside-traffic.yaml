# The one configuration for CommonRoad files and highway-env. They bring their own road.
version: 1
road: {route: from the map}

controller:
  limits:
    speed_mps: 30.5
    accel_mps2: 4.0
    decel_mps2: 6.0
    jerk_mps3: 10.0
    lateral_accel_mps2: 5.5
    lateral_jerk_mps3: 10.0
    curvature_per_m: 0.3
  reference: {accel_mps2: 3.2, decel_mps2: 2.5, lateral_accel_mps2: 4.2, lane_change_s: 3.0, gap_s: 0.3, crossing_gap_s: 0, headway_s: 0.3}
  prediction:
    predictor: learned
    # For `predictor: lanes`, from `fit-predictor` on recorded traffic.
    along_noise: 0.95
    across_noise: 0.37
    junction_noise: 1.6
    speed_noise_mps: 0.24
    change_odds: 0.074
    lateral_accel_mps2: 6
  smpc:
    clearance_m: 0.3
    max_vehicles: 100
    max_joint_modes: 6
    gain_rounds: 2
    noise: {along_m: 0.05, across_m: 0.03, heading_rad: 0.004, speed_mps: 0.08}
  safety: {least_violation_s: 10, fallback_latches: false}
