# The car lets go of the brakes to swerve from a cut-in, and then the position freezes. The fallback keeps the old lane.
# Right: clean
version: 1
duration_s: 9
road:
  shape:
    pieces:
    - {straight_m: 83.76}
    - {turn_deg: -30.9, radius_m: 296.0}
    - {straight_m: 313.0}
  rules:
  - {speed_mps: 13.32}
  - {lanes_left: 1, lanes_right: 1}
ego: {s_m: 60.0, speed_mps: 13.32}
vehicles:
  cutter:
    kind: car
    lane: route:-1
    s_m: 87.06
    speed_mps: 8.31
    behaviours:
      acts:
        actions:
        - {at_s: 2.44, change_lane: left, duration_s: 4.11}
plant: {accel_gain: 0.93, can_yaw_rate_scale: 1.02}
fault: {at_s: 3.71, name: nav-position-frozen}
