version: 1
origin_lat_deg: 37.915
origin_lon_deg: -122.335
lanes:  # up to 200; the points are used as given, so space them closely in bends
  oncoming: {points_m: [[-1.75, 110], [-1.75, -140]], width_m: 3.5, yield_at_m: 101}
