# Oncoming cars keep their lane in a bend. A mode of 0.3 % for leaving it makes us brake in full.
# Right: clean and goal_reached and feasible_pct > 99
version: 1
duration_s: 22
road:
  shape: {pieces: [{straight_m: 90}, {turn_deg: 90, radius_m: 45}, {straight_m: 150}]}
  rules: [{speed_mps: 10}]
  lanes: {onc: {x_m: 131.5, y_m: 115, yaw_deg: -90, pieces: [{straight_m: 70}, {turn_deg: -90, radius_m: 41.5}, {straight_m: 150}]}}
ego: {s_m: 50, speed_mps: 10}
goal: {s_m: 190}
vehicles:
  t: {lane: onc, s_m: 30, speed_mps: 10}
  c: {lane: onc, s_m: 2, speed_mps: 10}
