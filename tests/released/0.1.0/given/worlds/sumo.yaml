version: 1
sumo: {net: two-lanes.net.xml, routes: [two-lanes.rou.xml], additional: [signs.add.xml], warm_up_s: 5}
start: {x_m: 100, y_m: -5.25, yaw_deg: 1}
goal: {x_m: 160, y_m: -1.75}
speed_mps: 9
duration_s: 120
controller:
  vehicle:
    length_m: 4.635
    width_m: 1.854
    rear_axle_m: 1.442
    rear_slip_rad_per_mps2: 0.00515
    accel_lag_s: 0.412
    yaw_rate_lag_s: 0.1545
    delay_s: 0.0412
    nav_forward_m: 0.05
    nav_left_m: 0.05
  limits:
    speed_mps: 15.96
    accel_mps2: 2.06
    decel_mps2: 3.09
    jerk_mps3: 5.15
    lateral_accel_mps2: 3.09
    lateral_jerk_mps3: 5.15
    curvature_per_m: 0.206
    curvature_rate_per_m_s: 0.1442
  smpc:
    policy: fixed-risk
    epsilon: 0.0206
    steps: 11
    step_s: 0.206
    shared_steps: 3
    max_joint_modes: 10
    max_vehicles: 81
    clearance_m: 0.412
    stop_decel_fraction: 0.8755
    backend: piqp
    worker_backend: osqp
    gain_source: socp
    gain_rounds: 4
    gain_max_age_s: 1.03
    noise:
      along_m: 0.103
      across_m: 0.103
      heading_rad: 0.0103
      speed_mps: 0.103
      full_at_mps: 10.3
    weights:
      progress: 0.05
      speed: 1.03
      accel: 1.03
      jerk: 0.1545
      offset: 3.09
      lateral_speed: 2.06
      lateral_accel: 1.03
      lateral_jerk: 0.103
      terminal: 3.09
      comfort_gap: 4.12
  reference:
    accel_mps2: 1.236
    decel_mps2: 1.545
    lateral_accel_mps2: 2.06
    lane_change_s: 4.12
    gap_s: 0.515
    crossing_gap_s: 1.03
    headway_s: 0.618
  prediction:
    along_noise: 0.412
    across_noise: 0.2575
    junction_noise: 1.03
    position_noise_m: 0.0515
    speed_noise_mps: 0.103
    brake_mps2: 2.06
    lane_change_s: 4.635
    follower_brake_mps2: 3.09
    lateral_accel_mps2: 2.781
    change_odds: 0.1545
    switch_per_s: 0.206
    keep_probability:
      van: 0.8
    dilemma:
      decision_m: 29.1
      stops_short_m: 8.24
      noise: 0.0618
      brake_probability: 0.515
      red_probability: 0.515
  safety:
    nav_timeout_s: 0.206
    can_timeout_s: 0.2575
    traffic_timeout_s: 0.515
    echo_timeout_s: 0.206
    min_fix: rtk-float
    position_accuracy_m: 0.1545
    on_infeasible: fallback
    least_violation_s: 2.06
    last_plan_s: 0.309
    fallback_latches: false
    fallback_decel_mps2: 1.545
    hold_decel_mps2: 1.03
