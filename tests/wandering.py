import numpy as np

from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.suites.regulation.case import LANE_M, TIMES_S, Box, Case, along_x, steady_mps, straight_road
from smpc.hil_tests.suites.regulation.rig import PRESET, scenario_of
from smpc.hil_tests.world.played import PlayedWorld

BOX = Box(4.5, 1.8)
LEVEL_AT_S = 8.0


def hardest_braking_mps2(speed_mps, slower_mps, amplitude_m, period_s, phase_rad, overrides=()):
    """As we pass, or are passed by, a car that weaves about the middle of the next lane."""
    other_mps = speed_mps - slower_mps
    x_m = (slower_mps * LEVEL_AT_S if slower_mps else 7.0) + other_mps * TIMES_S
    y_m = LANE_M + amplitude_m * np.sin(2 * np.pi * TIMES_S / period_s + phase_rad)
    other = along_x("neighbour", BOX, x_m, y_m, steady_mps(other_mps))
    case = Case(speed_mps, BOX, (other,), straight_road(speed_mps, 1), duration_s=LEVEL_AT_S + 3)
    outcome = run_lockstep(Rig(PlayedWorld(scenario_of(case, overrides), case.others, PRESET, 0)))
    return -min(record.accel_mps2 for record in outcome.records)
