version: 1
origin_lat_deg: 37.9151
origin_lon_deg: -122.3352
lanes:
  oncoming: {points_m: [[80, -4], [40, -4], [0, -4]], width_m: 3.2, yield_at_m: [20, 55]}
  "map:crossing": {points_m: [[50, -40], [50, 20]], yield_at_m: 12}
