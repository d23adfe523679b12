# The one that is really run.
version: 1
shadow: true
route: ../../written/routes/from-a-drive.csv
nav:
  udp: {address: 127.0.0.1, sender: 127.0.0.1}
control_socket: ../../control.sock
log: {folder: ../../service-log, min_free_gb: 0}
