version: 1
route: route.csv
log:
  folder: log
  ticks: true
  min_free_gb: 0
  segment_s: 2
lanes: lanes.yaml
controller: {}
nav:
  udp:
    address: 127.0.0.1
    port: 37308
    sender: 127.0.0.1
  latency_s: 0.0
  format: ncom
can:
  interface: serial
  channel: can-bus
  vehicle: bench
traffic:
  port: 36287
control_socket: control.sock
