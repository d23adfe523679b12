# The one configuration for the tests of UN R157 and Euro NCAP. Each brings its own road and the car's box.
version: 1
road: {route: from the test}

controller:
  limits:
    speed_mps: 37.0  # above the grids' 130 km/h, with the reference's margin
    decel_mps2: 6.0
    jerk_mps3: 10.0
    emergency_decel_mps2: 7.59  # 0.774 g, as for the two reference drivers
    emergency_jerk_mps3: 12.65
  reference:
    lateral_accel_mps2: 2.4  # NCAP's fastest turn takes 2.1
    passes: false  # these are tests of keeping a lane
  smpc:
    # Of the emulated car. With the defaults no plan keeps within a lane's edges at motorway speed.
    noise: {along_m: 0.05, across_m: 0.02, heading_rad: 0.002, speed_mps: 0.08}
