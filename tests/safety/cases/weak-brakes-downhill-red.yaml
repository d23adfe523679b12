# Weak brakes on a slope stop for a red light with all that they have. That is no reason to fall back.
# Right: clean and engaged and speed < 0.1
version: 1
duration_s: 30
road: {shape: {pieces: [{straight_m: 1500}]}, rules: [{speed_mps: 14}], lights: {main: {s_m: 260, phase: red}}}
ego: {s_m: 60, speed_mps: 14}
plant: {accel_gain: 0.7, accel_offset_mps2: 0.7}
