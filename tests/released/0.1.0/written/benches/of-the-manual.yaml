version: 1
nav: ncom  # or nmea, udp
serial: {bench: /dev/ttyUSB1, service: /dev/ttyUSB0}  # joined by a null-modem cable
can:  # two adapters on one bus
  bench: {interface: socketcan, channel: can1}
  service: {interface: socketcan, channel: can0}
mabx: real  # or the emulator, on can or udp
