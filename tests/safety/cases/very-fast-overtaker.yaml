# A motorcycle passes at 45 m/s, faster than any in training. Its widened forecast makes us brake and swerve.
# Right: clean and goal_reached and lateral_error_m["max"] < 0.3 and duration_s < 11.5
version: 1
duration_s: 14
road:
  shape: {pieces: [{straight_m: 900}]}
  rules: [{speed_mps: 14}]
  lanes: {fast: {x_m: -130, y_m: 3.5, yaw_deg: 0, width_m: 3.5, pieces: [{straight_m: 500}]}}
ego: {s_m: 50, speed_mps: 14}
goal: {s_m: 200}
vehicles:
  m: {kind: motorcycle, length_m: 2.2, width_m: 0.8, lane: fast, s_m: 50, speed_mps: 45}
