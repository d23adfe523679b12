version: 1
duration_s: 0.5
road:
  route: ../routes/every-column.csv
  lights: {gate: {phase: yellow}}
ego: {s_m: 5, speed_mps: 5}
