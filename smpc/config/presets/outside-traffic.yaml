# The one configuration for CommonRoad files and highway-env. They bring their own road.
version: 1
road: {route: from the map}

controller:
  limits: {speed_mps: 30.5, accel_mps2: 3.0, decel_mps2: 6.0, jerk_mps3: 10.0, lateral_accel_mps2: 4.5, lateral_jerk_mps3: 8.0, curvature_per_m: 0.3}
  reference: {accel_mps2: 2.2, decel_mps2: 2.0, lateral_accel_mps2: 3.2, lane_change_s: 3.5}
  prediction: {along_noise: 0.6, across_noise: 0.3, speed_noise_mps: 0.3, change_odds: 0.02}
  smpc: {max_vehicles: 100}
  safety: {fallback_latches: false}
