"""`smpc identify`: the car's own model, from the logs of engaged drives."""
