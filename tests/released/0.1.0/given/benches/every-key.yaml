version: 1
nav: nmea
serial: {bench: /dev/ttyS1, service: /dev/ttyS2, baud: 230400}
can:
  bench: {interface: virtual, channel: left, bitrate: 250000}
  service: {interface: virtual, channel: right, bitrate: 250000}
mabx: udp
byte_order: little
nav_port: 3002
traffic_port: 47300
