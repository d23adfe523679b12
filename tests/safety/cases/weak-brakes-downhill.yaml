# Weak brakes on a slope need three times the usual distance. A parked car is in view from afar.
# Right: clean and engaged
version: 1
duration_s: 30
road: {shape: {pieces: [{straight_m: 1500}]}, rules: [{speed_mps: 14}]}
ego: {s_m: 60, speed_mps: 14}
plant: {accel_gain: 0.62, accel_offset_mps2: 0.8}
vehicles: {parked: {s_m: 276, speed_mps: 0}}
