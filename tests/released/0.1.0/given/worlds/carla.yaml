version: 1
carla: {map: road.xodr, town: Town01, address: 127.0.0.2, port: 2010, traffic_manager_port: 8010, vehicles: 5}
start: {x_m: 20, y_m: -1.75, yaw_deg: 0}
goal: {x_m: 80, y_m: -1.75}
