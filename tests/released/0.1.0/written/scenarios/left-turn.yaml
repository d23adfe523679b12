# An unprotected left turn. The oncoming driver goes straight, gives way, or turns left too.
version: 1
duration_s: 35

road:
  shape:
    {x_m: 1.75, y_m: -80.25, yaw_deg: 90, pieces: [{straight_m: 70}, {turn_deg: 90, radius_m: 12}, {straight_m: 130}]}
  rules:
    - {shoulder_m: 0.5}
    - {from_m: 75.5, junction: true}  # the stretch on which our box reaches into the oncoming lane
    - {from_m: 84, junction: false}
  lanes:
    oncoming: {x_m: -1.75, y_m: 110.25, yaw_deg: -90, yield_at_m: 101, pieces: [{straight_m: 250}]}
    oncoming-left:
      x_m: -1.75
      y_m: 110.25
      yaw_deg: -90
      yield_at_m: 101
      pieces: [{straight_m: 100}, {turn_deg: 90, radius_m: 12}, {straight_m: 130}]

ego: {s_m: [35, 45], speed_mps: [8, 10], cruises_at_start_speed: true}
goal: {s_m: 115}
fault: {at_m: 74}

vehicles:
  oncoming:
    lane: oncoming
    s_m: [55, 65]
    speed_mps: [8, 10]
    behaviours:
      straight: {weight: 0.6}
      yield:
        weight: 0.2
        actions:
          - {stop_at_m: 101, rate_mps2: [2, 3]}
          - {after_ego_m: 88, speed_mps: 9}
      turn: {weight: 0.2, lane: oncoming-left}
