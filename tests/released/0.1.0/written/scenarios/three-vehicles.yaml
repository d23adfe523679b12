# Change lane among three drivers who may each keep on, brake or change lane: up to 27 joint modes.
version: 1
duration_s: 35

road:
  shape: {pieces: [{straight_m: 400}]}
  rules:
    - {lanes_left: 1, shoulder_m: 0.5}
    - {from_m: 70, lane: 1}

ego: {s_m: 50, speed_mps: 9, cruises_at_start_speed: true}
goal: {s_m: 190, lane: 1}
fault: {offset_m: 1.5}

vehicles:
  leader: {s_m: [68, 72], speed_mps: [7.5, 8]}
  ahead: {lane: "route:1", s_m: [68, 72], speed_mps: [8, 8.5]}
  trailer: {lane: "route:1", s_m: [34, 37], speed_mps: [8, 8.5]}

controller:
  smpc: {max_joint_modes: 27, epsilon: 0.01}
  prediction: {switch_per_s: 5, change_odds: 0.25}  # so that no mode ever becomes unlikely enough to drop
