# With on-a-route.yaml it sets every key.
version: 1
duration_s: 0.5
road:
  shape: {x_m: 3, y_m: -2, yaw_deg: 10, pieces: [{straight_m: 90}, {turn_deg: -20, radius_m: 150}]}
  rules:
    - {speed_mps: 9, lane_width_m: 3.6, shoulder_m: 0.4, lanes_left: 2, lanes_right: 1, shift_m: 0.1}
    - {from_m: 70, lane: 1, junction: true}
  lanes:
    crossing: {x_m: 100, y_m: -50, yaw_deg: 90, width_m: 3.2, yield_at_m: 45, pieces: [{straight_m: 90}, {turn_deg: 15, radius_m: 40}]}
  lights:
    main: {s_m: 85, phase: red, changes: [[6, green], [20, yellow]]}
ego: {s_m: [20, 21], speed_mps: 7, lane: 1, cruises_at_start_speed: true}
goal: {s_m: 120, lane: 1, or_wait_at_light: true}
vehicles:
  van:
    lane: "route:-1"
    s_m: [45, 50]
    speed_mps: [6, 7]
    length_m: 5.2
    width_m: 2.0
    reaction_s: 0.6
    max_brake_mps2: 5
    headway_s: 1.4
    process_noise: 0.02
    behaviour: busy
    behaviours:
      busy:
        weight: 0.7
        lane: "route:-1"
        actions:
          - {at_s: [0.1, 0.2], at_m: 40, after_ego_m: 15, speed_mps: [4, 5], rate_mps2: 2, stop_at_m: 84}
          - {at_s: 3, change_lane: left, duration_s: [3, 5], lights: {main: green}}
plant: {accel_lag_s: 0.3, steering_lag_s: 0.12, delay_s: 0.02, sensor_noise: 0.5}
fault: {at_s: 0.1, at_m: 10, offset_m: 0}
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
    gain_source: riccati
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
