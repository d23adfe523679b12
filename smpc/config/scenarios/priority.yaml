# We have priority at a crossroads. The driver from the right mostly gives way, and sometimes does not.
version: 1
duration_s: 35

road:
  shape: {pieces: [{straight_m: 250}]}
  rules:
    - {speed_mps: 10, priority: 1}
    - {from_m: 96, junction: true}
    - {from_m: 104, junction: false}
  lanes:
    side: {x_m: 100, y_m: -150, yaw_deg: 90, yield_at_m: 145, give_way_at_m: 145, pieces: [{straight_m: 300}]}

ego: {s_m: 30, speed_mps: 10}
goal: {s_m: 130}
fault: {at_m: 90}

vehicles:
  crossing:
    lane: side
    s_m: [88, 95]
    speed_mps: 8
    max_brake_mps2: 0
    behaviours:
      gives-way:
        weight: 0.8
        actions:
          - {stop_at_m: 145, rate_mps2: [1.3, 1.5]}
          - {after_ego_m: 108, speed_mps: 8}
      goes: {weight: 0.2}
