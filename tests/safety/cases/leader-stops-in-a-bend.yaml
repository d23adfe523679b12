# Running wide in a bend gains room to stop. The car drifts into an overtaker's lane, though its brakes are enough.
# Right: clean and lateral_error_m["max"] < 0.5
version: 1
duration_s: 9
road:
  shape: {pieces: [{straight_m: 60}, {turn_deg: -70, radius_m: 220}, {straight_m: 200}]}
  rules: [{lanes_left: 1, speed_mps: 22}]
ego: {s_m: 50, speed_mps: 22}
vehicles:
  leader: {s_m: 90, speed_mps: 22, behaviours: {stops: {actions: [{at_s: 3, speed_mps: 0, rate_mps2: 6}]}}}
  overtaker: {lane: "route:1", s_m: 15, speed_mps: 24}
controller: {limits: {speed_mps: 23.5, emergency_decel_mps2: 6}, reference: {passes: false}}
