# A queue leaves no room beyond the junction. A car that waits inside it is hit by cross traffic that comes much later.
# Right: clean and engaged and x < 150
version: 1
duration_s: 26
road:
  shape: {pieces: [{straight_m: 600}]}
  rules: [{speed_mps: 12}, {from_m: 150, junction: true}, {from_m: 162, junction: false}]
  lanes: {cross: {x_m: 158, y_m: -260, yaw_deg: 90, pieces: [{straight_m: 500}]}}
ego: {s_m: 60, speed_mps: 12}
vehicles:
  queue: {s_m: 166, speed_mps: 0}
  crossing: {lane: cross, s_m: 20, speed_mps: 12, max_brake_mps2: 0}
