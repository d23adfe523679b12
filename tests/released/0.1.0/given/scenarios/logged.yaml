# The drive of the stored logs: behind a slower van, towards a green light.
version: 1
duration_s: 10.5
road:
  shape: {pieces: [{turn_deg: 30, radius_m: 300}]}
  rules: [{speed_mps: 8}]
  lanes: {crossing: {x_m: 140, y_m: 0, yaw_deg: 90, pieces: [{straight_m: 60}], yield_at_m: 25}}
  lights: {main: {s_m: 135}}
ego: {s_m: 10, speed_mps: 7}
vehicles:
  van: {s_m: 30, speed_mps: 6}
fault: {at_s: 6.1}
