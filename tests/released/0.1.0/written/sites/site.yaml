# `smpc world --site` on the second computer. Every key: docs/world.md.
version: 1

# Park the car where a run begins, and replace this line with what `smpc world --site FILE --locate` prints.
mark: {lat_deg: 37.915, lon_deg: -122.335, heading_deg: 90}

nav:
  udp: {sender: 192.168.25.20}  # the RT3000

service: {address: 192.168.25.10, port: 47100}  # the vehicle PC, whose traffic.sender must be this computer

vehicle: {length_m: 4.5, width_m: 1.8, nav_forward_m: 0, nav_left_m: 0}  # as in the service's configuration
