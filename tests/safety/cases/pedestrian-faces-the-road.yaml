# A pedestrian stands at the kerb and faces the road. We wait for good for them to start.
# Right: clean and engaged and goal_reached
version: 1
duration_s: 20
road:
  shape: {pieces: [{straight_m: 900}]}
  rules: [{speed_mps: 10}]
  lanes: {walk: {x_m: 110, y_m: -30, yaw_deg: 90, width_m: 3.5, pieces: [{straight_m: 500}]}}
ego: {s_m: 50, speed_mps: 10}
goal: {s_m: 150}
vehicles:
  w: {kind: pedestrian, length_m: 0.5, width_m: 0.5, max_brake_mps2: 0, lane: walk, s_m: 27.5, speed_mps: 0}
