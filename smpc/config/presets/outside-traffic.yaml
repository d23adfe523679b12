# The one configuration for CommonRoad files and highway-env. They bring their own road.
version: 1
road: {route: from the map}

controller:
  limits:
    speed_mps: 30.5
    accel_mps2: 4.0
    decel_mps2: 6.0
    jerk_mps3: 10.0
    lateral_accel_mps2: 6.5
    lateral_jerk_mps3: 15.0
    curvature_per_m: 0.3
  reference: {accel_mps2: 3.5, decel_mps2: 3.0, lateral_accel_mps2: 5.0, lane_change_s: 3.0, gap_s: 0.3, crossing_gap_s: 0, headway_s: 0.3}
  smpc:
    max_vehicles: 100
    noise: {along_m: 0.05, across_m: 0.03, heading_rad: 0.004, speed_mps: 0.08}
  safety: {fallback_latches: false}
