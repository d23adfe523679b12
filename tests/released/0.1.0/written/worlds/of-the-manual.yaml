version: 1
sumo: {net: town.net.xml, routes: [town.rou.xml], warm_up_s: 60}  # or carla
start: {x_m: 104.8, y_m: 20, yaw_deg: 90}
goal: {x_m: 50, y_m: 101.6}
