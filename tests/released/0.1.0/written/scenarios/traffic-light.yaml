# The paper's dilemma: a yellow light 50 m ahead, and a tailgater who may or may not brake for it.
# Arc lengths are the paper's plus 100 m. Its cars are points, so our stop line is half a car further on.
version: 1
duration_s: 10

road:
  shape: {pieces: [{straight_m: 400}]}
  lights:
    main: {s_m: 152.25, phase: yellow}

ego: {s_m: 100, speed_mps: 13.9}
goal: {s_m: 165, or_wait_at_light: true}

vehicles:
  tailgater:
    s_m: 87.25
    speed_mps: 14
    max_brake_mps2: 0  # as in the paper, this driver watches the light and not us
    process_noise: 0.06
    behaviours:
      mode-0: {weight: 0.5}
      mode-1:
        weight: 0.25
        actions: [{at_m: 124, stop_at_m: 144.25}]
      mode-2:
        weight: 0.25
        actions:
          - {at_m: 124, stop_at_m: 144.25}
          - {at_m: 128, lights: {main: red}}

# Double integrators, as in the paper: no lag, and all the noise is the tailgater's.
plant: {accel_lag_s: 0, delay_s: 0, sensor_noise: 0}

controller:
  vehicle: {accel_lag_s: 0, delay_s: 0.01}
  limits: {speed_mps: 14, accel_mps2: 4, decel_mps2: 7, jerk_mps3: 200}
  smpc:
    epsilon: 0.01
    steps: 12
    step_s: 0.1
    clearance_m: 2.5  # 7 m between centres
    stop_decel_fraction: 1
    noise: {along_m: 0, across_m: 0.01, heading_rad: 0.001, speed_mps: 0}
    weights: {progress: 10, accel: 20, speed: 0, jerk: 0, comfort_gap: 0}
  prediction:
    position_noise_m: 0
    speed_noise_mps: 0.01
    dilemma: {decision_m: 28.25, stops_short_m: 8, noise: 0.06}
