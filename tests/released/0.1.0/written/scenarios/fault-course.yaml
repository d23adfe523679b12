# A short lane change on a gentle bend between two cars, for injecting faults.
version: 1
duration_s: 25

road:
  shape: {pieces: [{turn_deg: 60, radius_m: 300}]}
  rules:
    - {lanes_left: 1, speed_mps: 7}
    - {from_m: 58, lane: 1}

ego: {s_m: 50, speed_mps: 7}
goal: {s_m: 170, lane: 1}
fault: {offset_m: 1.2}

vehicles:
  leader: {s_m: 72, speed_mps: 7}
  trailer: {lane: "route:1", s_m: 25, speed_mps: 7}
