version: 1
mark: {lat_deg: 48.1, lon_deg: 11.6, heading_deg: 200}
nav:
  udp: {address: 127.0.0.2, port: 3001, sender: 127.0.0.4}
service: {address: 127.0.0.3, port: 47200}
