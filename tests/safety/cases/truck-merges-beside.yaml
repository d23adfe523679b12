# A truck alongside, its centre just behind ours, drifts into our lane. It must not pass for a follower to be outrun.
# Only braking harder than the default limit lets it by.
# Right: clean
version: 1
duration_s: 14
road: {shape: {pieces: [{straight_m: 1500}]}, rules: [{speed_mps: 14, lanes_left: 1}]}
ego: {s_m: 60, speed_mps: 14}
controller: {limits: {emergency_decel_mps2: 7}}
vehicles:
  truck:
    kind: truck
    lane: route:1
    s_m: 59
    speed_mps: 14
    length_m: 12
    width_m: 2.5
    max_brake_mps2: 0
    behaviours: {merges: {actions: [{at_s: 3, change_lane: right, duration_s: 8}]}}
