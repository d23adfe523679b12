version: 1
shadow: true
route: ../routes/least.csv
nav:
  udp: {address: 127.0.0.2, port: 3001, sender: 127.0.0.4}
can: {interface: virtual, channel: car, vehicle: bench}
mabx:
  udp: {address: 127.0.0.2, port: 5001, sender: 127.0.0.5, remote_port: 5002, byte_order: little}
traffic: null
