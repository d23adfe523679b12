"""The paper's own cone program, on Clarabel. Too slow for the car: a source of gains in simulation, and a yardstick."""
