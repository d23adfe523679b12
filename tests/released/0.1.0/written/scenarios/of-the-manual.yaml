version: 1
duration_s: 30
road:
  shape: {pieces: [{straight_m: 120}, {turn_deg: -45, radius_m: 80}, {straight_m: 80}]}  # or route: my-route.csv
  rules: [{lanes_left: 1, speed_mps: 10}, {from_m: 60, lane: 1}]
  lights: {main: {s_m: 200, phase: red, changes: [[22, green]]}}
ego: {s_m: 20, speed_mps: [8, 10]}
goal: {s_m: 220, lane: 1}
vehicles:
  van:
    s_m: [45, 55]
    speed_mps: 8
    behaviours:
      steady: {weight: 0.7}
      stops: {weight: 0.3, actions: [{at_s: [2, 4], speed_mps: 0, rate_mps2: 2}]}
controller: {smpc: {epsilon: 0.01}}
