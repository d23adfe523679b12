# Edit freely: no install or upgrade changes this file. Apply your changes with 'sudo smpc install'.
# Paths are relative to this file. Every key: docs/configuration.md.
version: 1
shadow: true  # nothing is transmitted until this is false
route: route.csv

nav:
  port: /dev/smpc-oxts  # made by 'smpc install --serial'
  baud: 115200

# Driving needs both of these. Be sure of the bit rate: an adapter at a wrong one disturbs the car's bus.
# can: {channel: can0, bitrate: 500000, vehicle: my-car.yaml}
# traffic: null  # an empty track

log:
  ticks: false

controller:
  vehicle: {length_m: 4.5, width_m: 1.8, nav_forward_m: 0, nav_left_m: 0}
  limits:
    speed_mps: 8.5  # start slowly
    # Choose this: the hardest braking that the car may use in danger. The MABX's DecelMax must be at least as high.
    # While it is unset, the car never brakes harder than decel_mps2, which is 3 by default.
    # emergency_decel_mps2: 6
