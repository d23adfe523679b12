"""Traffic that reacts, made for training by SUMO and highway-env. None of it is a scene that we test on."""

import numpy as np

from smpc.tools.training.simulated.highway import highway_env_traffic
from smpc.tools.training.simulated.sumo import sumo_traffic
from smpc.tools.training.traffic import Traffic

_KINDS = (*["road", "crossroads"] * 3, "road", "road", "intersection-v0", "intersection-v0", "road", "highway-v0")


def simulate(seed: int) -> Traffic:
    kind = _KINDS[seed % len(_KINDS)]
    if kind.endswith("-v0"):
        return highway_env_traffic(kind, seed)
    return sumo_traffic(kind == "crossroads", np.random.default_rng(seed))
