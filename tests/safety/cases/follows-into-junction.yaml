# The leader slows, and comes to rest just beyond the junction. It drives on once the cross traffic has passed.
# Right: clean and engaged and x > 170
version: 1
duration_s: 36
road:
  shape: {pieces: [{straight_m: 600}]}
  rules: [{speed_mps: 12}, {from_m: 150, junction: true}, {from_m: 162, junction: false}]
  lanes: {cross: {x_m: 158, y_m: -280, yaw_deg: 90, pieces: [{straight_m: 600}]}}
ego: {s_m: 60, speed_mps: 10}
vehicles:
  leader:
    s_m: 85
    speed_mps: 10
    behaviours: {queues: {actions: [{stop_at_m: 168, rate_mps2: 1.2}, {at_s: 25, speed_mps: 10}]}}
  crossing: {lane: cross, s_m: 20, speed_mps: 12, max_brake_mps2: 0}
