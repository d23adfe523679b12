"""Lane choice and the fallback, given an outside predictor's mixtures."""

from dataclasses import replace

import numpy as np
import pytest
from searching import intent_of, sets_out
from support import car, settings_with, straight_route

from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.stand_ins import stand_ins
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.safety.fallback import Fallback
from smpc.controller.safety.threats import Seen
from smpc.firmware_bridge.messages import DriveMode, Mixture, Setpoint

TIMES_S = 0.5 * np.arange(1, 9)
EGO = EgoState(0.0, 50.0, 0.0, 0.0, 12.0, 0.0, 0.0, 50.0, 0.0, 0.0)


def announced(track, probability, aside_m=0.0, accel_mps2=0.0):
    steady_m = np.column_stack([track.x_m + track.speed_mps * TIMES_S, np.full(8, track.y_m)])
    other_m = steady_m + np.column_stack([accel_mps2 * TIMES_S**2 / 2, aside_m * np.minimum(TIMES_S / 2.5, 1)])
    spreads = np.tile(0.1 * np.eye(2), (2, 8, 1, 1))
    chances = 1 - probability, probability
    return replace(track, mixture=Mixture(0.5, ("keep", "other"), chances, np.array([steady_m, other_m]), spreads))


@pytest.mark.parametrize(
    ("track", "manoeuvre"),
    [(car("beside", 51, 7.0, 12), {"aside_m": -3.5}), (car("behind", 28, 3.5, 12), {"accel_mps2": 3.0})],
)
def test_no_lane_change_begins_into_a_gap_that_is_predicted_to_close(track, manoeuvre):
    def goes(probability):
        route = straight_route(lanes_left=2, lane=1, speed_mps=12)
        intent = intent_of(route, 50.0, 12.0, announced(track, probability, **manoeuvre))
        return sets_out(intent) and intent.reference.speed_mps.min() > 11.5

    assert (goes(0.01), goes(0.6)) == (True, False)


def test_the_fallback_brakes_for_a_cut_in_that_is_only_predicted():
    def accel_mps2(probability):
        others = Seen([Estimate(announced(car("slow", 88, 3.5, 3), probability, aside_m=-3.5), 0.0)])
        fallback = Fallback(settings_with(), straight_route(lanes_left=1))
        return fallback.command(EGO, others, [], Setpoint(DriveMode.DRIVE, -1.5, 0.0)).accel_mps2

    assert accel_mps2(0.01) == -1.5
    assert accel_mps2(0.6) < -2.2


def test_a_follower_who_will_brake_does_not_stand_in_ahead_of_its_place():
    follower = announced(car("behind", 42, 0, 14), 1.0, accel_mps2=-3.5)
    assert [track.x_m for track in stand_ins(follower, 50.0, straight_route().curve)] == [42, 42]
