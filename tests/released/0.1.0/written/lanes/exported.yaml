lanes:
  crossing:
    points_m:
    - [140.0, 0.0]
    - [140.0, 20.0]
    - [140.0, 40.0]
    - [140.0, 60.0]
    width_m: 3.5
    yield_at_m: [25.0]
origin_lat_deg: 37.915
origin_lon_deg: -122.335
version: 1
