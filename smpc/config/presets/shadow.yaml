# The least that `smpc run --shadow` needs: a route and the RT3000.
version: 1
route: route.csv
nav:
  port: /dev/ttyUSB0
