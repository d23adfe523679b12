# A standing leader pulls away while the tracker has lost it, and comes back under a new id.
# Right: clean and engaged and x > 160
version: 1
duration_s: 30
road: {shape: {pieces: [{straight_m: 1500}]}, rules: [{speed_mps: 12}]}
ego: {s_m: 60, speed_mps: 8}
vehicles:
  leader: {s_m: 110, speed_mps: 0, behaviours: {leaves: {actions: [{at_s: 14, speed_mps: 12, rate_mps2: 2}]}}}
tracker:
  dropouts: [{id: leader, at_s: 13.8, for_s: 4}]
  swaps: [{ids: [leader, other], at_s: 15}]
