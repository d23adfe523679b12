version: 1
nav: {port: /dev/ttyS3, baud: 230400, format: nmea, latency_s: 0.012}
vehicle:
  length_m: 4.635
  width_m: 1.854
  rear_axle_m: 1.442
  rear_slip_rad_per_mps2: 0.00515
  accel_lag_s: 0.412
  yaw_rate_lag_s: 0.1545
  delay_s: 0.0412
  nav_forward_m: 0.05
  nav_left_m: 0.05
