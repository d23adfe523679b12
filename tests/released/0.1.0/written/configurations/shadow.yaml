# The least that a shadow run needs: a route and the RT3000.
version: 1
shadow: true
route: route.csv
nav:
  port: /dev/ttyUSB0
