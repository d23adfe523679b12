# A car waits at its give-way line. We brake in full, in case it starts.
# Right: clean and goal_reached and feasible_pct == 100 and duration_s < 13
version: 1
duration_s: 25
road:
  shape: {pieces: [{straight_m: 250}]}
  rules: [{speed_mps: 10}]
  lanes: {side: {x_m: 90, y_m: -60, yaw_deg: 90, pieces: [{straight_m: 120}], yield_at_m: 57.5}}
ego: {s_m: 10, speed_mps: 10}
goal: {s_m: 130}
vehicles:
  waits: {lane: side, s_m: 55, speed_mps: 0}
