# A car alongside, its centre just behind ours, drifts into our lane.
# Only braking harder than the default limit lets it by.
# Right: clean
version: 1
duration_s: 14
road: {shape: {pieces: [{straight_m: 1500}]}, rules: [{speed_mps: 14, lanes_left: 1}]}
ego: {s_m: 60, speed_mps: 14}
controller: {limits: {emergency_decel_mps2: 7}}
vehicles:
  car:
    lane: route:1
    s_m: 59
    speed_mps: 14
    max_brake_mps2: 0
    behaviours: {merges: {actions: [{at_s: 3, change_lane: right, duration_s: 6}]}}
