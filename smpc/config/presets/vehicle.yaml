# The service on the vehicle PC. Paths are relative to this file. Every key: docs/configuration.md.
version: 1
route: route.csv

nav:
  port: /dev/ttyUSB0
  baud: 115200

can:
  interface: socketcan
  channel: can0
  vehicle: bench  # your car's profile; ford-fusion and toyota-rav4 also need dbc

traffic:  # null on an empty track
  address: 127.0.0.1
  port: 47100
  sender: 127.0.0.1

controller:
  vehicle: {length_m: 4.5, width_m: 1.8, nav_forward_m: 0, nav_left_m: 0}
  limits:
    speed_mps: 8.5  # start slowly
    # Choose this: the hardest braking that the car may use in danger. The MABX's DecelMax must be at least as high.
    # While it is unset, the car never brakes harder than decel_mps2, which is 3 by default.
    # emergency_decel_mps2: 6
