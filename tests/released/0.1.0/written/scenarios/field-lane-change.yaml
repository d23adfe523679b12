# The paper's road test. Both other cars hold their lanes at 4 m/s, but the controller is told that they may not.
version: 1
duration_s: 40

road:
  shape: {pieces: [{straight_m: 300}]}
  rules:
    - {lanes_left: 1, shoulder_m: 0.5, speed_mps: 7}
    - {from_m: 55, lane: 1}

ego: {s_m: 50, speed_mps: 0}
goal: {s_m: 170, lane: 1}
fault: {offset_m: 1.5}

vehicles:
  leader: {s_m: 60, speed_mps: 4}
  trailer: {lane: "route:1", s_m: 25, speed_mps: 4}

controller:
  prediction:
    keep_probability: {leader: 0.9, trailer: 0.5}  # the rest goes to changing lane
