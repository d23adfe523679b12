# We give way to a car on the far side of a wide junction. The follower brakes late, and ends where we would wait.
# Right: clean and engaged and x > 190
version: 1
duration_s: 30
road:
  shape: {pieces: [{straight_m: 600}]}
  rules: [{speed_mps: 10}, {from_m: 150, junction: true}, {from_m: 176, junction: false}]
  lanes: {cross: {x_m: 172, y_m: -100, yaw_deg: 90, pieces: [{straight_m: 600}]}}
ego: {s_m: 110, speed_mps: 8}
vehicles:
  crossing: {lane: cross, s_m: 83, speed_mps: 2, length_m: 18, width_m: 2.5, max_brake_mps2: 0}
  follower: {s_m: 85, speed_mps: 8, max_brake_mps2: 0, behaviours: {late: {actions: [{stop_at_m: 148, rate_mps2: 3}]}}}
