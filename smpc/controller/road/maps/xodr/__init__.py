"""OpenDRIVE 1.4 to 1.8, as lanelets. `network.py` is the way in."""
