# We pass a slower van in the lane to our left. It keeps that lane.
version: 1
duration_s: 2
road:
  shape: {yaw_deg: 30, pieces: [{straight_m: 200}]}
  rules: [{lanes_left: 1, speed_mps: 10}]
ego: {s_m: 20, speed_mps: 10}
vehicles:
  van: {lane: "route:1", s_m: 38, speed_mps: 5}
