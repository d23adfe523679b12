# Change into the left lane, with a slower leader ahead and a car coming up behind in that lane.
version: 1
duration_s: 35

road:
  shape: {pieces: [{straight_m: 400}]}
  rules:
    - {lanes_left: 1, shoulder_m: 0.5}
    - {from_m: 70, lane: 1}

ego: {s_m: [45, 55], speed_mps: [8, 10], cruises_at_start_speed: true}
goal: {s_m: 170, lane: 1}
fault: {offset_m: 1.5}

vehicles:
  leader:
    s_m: [70, 78]
    speed_mps: [6.5, 7.5]
    behaviours:
      keep: {weight: 0.4}
      brake:
        weight: 0.35
        actions: [{at_s: [0.5, 2.5], speed_mps: [2, 4], rate_mps2: [1.5, 2.5]}]
      change-left:
        weight: 0.25
        actions: [{at_s: [1, 4], change_lane: left, duration_s: [4, 5], speed_mps: [8.5, 10], rate_mps2: 1}]
  trailer:
    lane: "route:1"
    s_m: [26, 44]
    speed_mps: [10, 11.5]
    behaviours:
      keep: {weight: 0.5}
      yield:
        weight: 0.25
        actions: [{at_s: [0.5, 2], speed_mps: [6, 7.5], rate_mps2: [1.5, 2]}]
      speed-up:
        weight: 0.25
        actions: [{at_s: [0.5, 2.5], speed_mps: [12, 13], rate_mps2: [1, 1.5]}]
