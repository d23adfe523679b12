# From rest in the right lane to the left lane, among SUMO's drivers.
version: 1
sumo:
  net: two-lanes.net.xml
  routes: [two-lanes.rou.xml]
  warm_up_s: 60
start: {x_m: 100, y_m: -5.25, yaw_deg: 0}
goal: {x_m: 300, y_m: -1.75}
speed_mps: 10
