"""The shipped weights, on motion that no training set holds."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import car, circle, settings_with
from watching import ROAD, along, chances, likeliest, spread_m, watch

from smpc.controller.estimation.others import Scene
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.prediction.choice import chosen_predictor
from smpc.controller.prediction.lane_predictor import LanePredictor
from smpc.controller.prediction.learned.predictor import LearnedPredictor
from smpc.controller.road.curve import Curve
from smpc.controller.road.lanes import Lane, lanes_of_route
from smpc.controller.road.route import StopLine
from smpc.firmware_bridge.messages import LightPhase, RoadUser, Track

STEADY = along(lambda t: 50 + 10 * t)


def braking_m(time_s, from_s, speed_mps, decel_mps2):
    braked_s = min(max(time_s - from_s, 0.0), speed_mps / decel_mps2)
    return speed_mps * (min(time_s, from_s) + braked_s) - decel_mps2 * braked_s**2 / 2


def test_a_steady_driver_gets_a_narrower_spread_than_a_restless_one():
    (steady,), (restless,) = watch(8, STEADY), watch(8, along(lambda t: 50 + 10 * t + 0.7 * math.sin(1.5 * t)))
    assert likeliest(steady).name == "keep"
    assert likeliest(steady).mean[10, :2] == pytest.approx([150.5, 0], abs=0.3)
    assert spread_m(steady) < 0.5 * spread_m(restless)


def test_a_new_track_gets_a_wider_spread_than_one_that_has_been_watched():
    (new,), (watched,) = watch(0, STEADY), watch(8, STEADY)
    assert likeliest(new).mean[10, :2] == pytest.approx([70.5, 0], abs=1.0)
    assert spread_m(new) > 1.5 * spread_m(watched)


def test_a_track_out_of_sight_is_no_evidence_of_steadiness():
    (seen,), (unseen,) = watch(8, STEADY), watch(8, STEADY, hidden_from_s=6)
    assert spread_m(unseen) > 2 * spread_m(seen)
    assert chances(unseen)["brake"] > chances(seen)["brake"]
    assert not unseen.branches.any()


@pytest.mark.parametrize("decel_mps2", [2.5, 7.0])
def test_one_who_visibly_brakes_is_believed(decel_mps2):
    (forecast,) = watch(6, along(lambda t: 50 + braking_m(t, 5, 16, decel_mps2)))
    assert chances(forecast)["brake"] > 0.7
    assert likeliest(forecast).mean[5, 0] == pytest.approx(50 + braking_m(7.05, 5, 16, decel_mps2), abs=1.0)


def test_one_who_visibly_gives_way_is_far_less_likely_to_enter_than_one_who_does_not():
    lanes = {"a": Lane("a", ROAD.curve, 3.5, (100.0,))}
    (yielding,) = watch(6, along(lambda t: 45.5 + braking_m(t, 4, 9, 2.5)), lanes=lanes)
    (going,) = watch(6, along(lambda t: 70 + 4 * t), lanes=lanes)
    assert likeliest(yielding).name == "brake"
    # Both are as fast and as near. Drivers who slow for a line often roll on, so the odds stay well above zero.
    enters = [sum(mode.probability for mode in f.modes if mode.mean[10, 0] > 101) for f in (yielding, going)]
    assert enters[0] < 0.4 < 0.7 < enters[1]


def test_a_red_light_is_heeded():
    lanes = {"a": Lane("a", ROAD.curve, 3.5, (101.0,), (StopLine(100.0, "main"),))}
    red, green = (
        chances(watch(2.5, STEADY, lanes=lanes, lights={"main": phase})[0])["brake"]
        for phase in (LightPhase.RED, LightPhase.GREEN)
    )
    assert red > 2 * green


def test_a_slow_merge_shows_early_and_a_wander_does_not():
    def merging_m(time_s):
        u = min(max((time_s - 4) / 8, 0.0), 1.0)
        return 50 + 2 * time_s + 3.5j * u**3 * (10 - 15 * u + 6 * u**2)

    assert chances(watch(6, along(merging_m))[0])["change-left"] > 0.5  # it has moved 0.36 m
    wandering = along(lambda t: 50 + 12 * t + 0.3j * math.sin(t))
    assert max(chances(watch(until_s, wandering)[0])["change-left"] for until_s in np.arange(6, 12.5, 0.5)) < 0.25


def test_a_standing_vehicle_may_start_and_is_likelier_to_once_its_leader_has():
    waiting, leaving = along(lambda t: 50), along(lambda t: 57 + max(t - 5, 0) ** 2, "b")
    queued, freed = (watch(until_s, waiting, leaving)[0] for until_s in (4, 7))
    assert likeliest(queued).name == "stand"
    assert np.ptp(likeliest(queued).mean[:, 0]) == 0
    assert 0 < 1 - chances(queued)["stand"] < 1 - chances(freed)["stand"]
    assert chances(freed)["stand"] < 0.5


def test_one_who_waits_across_our_way_is_expected_to_look_before_it_starts():
    def waiting(time_s):
        return car("a", 90, -5, 0.0, math.pi / 2)

    far, near = (1 - chances(watch(3, waiting, us=car("", x_m))[0])["stand"] for x_m in (-200, 60))
    assert 0 < near < far / 10


def test_each_way_of_a_fork_is_a_mode_that_follows_its_lane():
    bend_m = np.vstack([ROAD.curve.points_m[:200], circle(15, math.pi / 2).points_m + np.array([100, 0])])
    lanes = {"on": Lane("on", ROAD.curve, 3.5, (98.0,)), "left": Lane("left", Curve(bend_m), 3.5, (98.0,))}
    (forecast,) = watch(3, along(lambda t: 65 + 7 * t), lanes=lanes)
    modes = {mode.name: mode for mode in forecast.modes}
    assert min(modes["keep"].probability, modes["turn-left"].probability) > 0.05
    assert np.abs(lanes["left"].curve.project_many(modes["turn-left"].mean[:, :2].copy())[1]).max() < 1.0
    assert modes["turn-left"].mean[-1, 1] > 5


@pytest.mark.parametrize(
    ("kind", "speed_mps", "length_m", "width_m"),
    [
        (RoadUser.CAR, 9, 4.5, 1.8),
        (RoadUser.TRUCK, 9, 12, 2.5),
        (RoadUser.BUS, 9, 12, 2.5),
        (RoadUser.MOTORCYCLE, 12, 2.2, 0.8),
        (RoadUser.BICYCLE, 5, 1.8, 0.6),
        (RoadUser.PEDESTRIAN, 1.4, 0.5, 0.5),
    ],
)
def test_each_kind_on_no_lane_is_familiar_and_goes_on(kind, speed_mps, length_m, width_m):
    user = along(lambda t: 50 + 1j * (30 + speed_mps * t), kind=kind, length_m=length_m, width_m=width_m)
    (forecast,) = watch(4, user)
    assert forecast.unfamiliar is None
    assert likeliest(forecast).mean[10, :2] == pytest.approx([50, 30 + speed_mps * 6.05], abs=0.8)


def test_what_is_unlike_the_training_is_widened_and_says_why():
    (fast,), (wild,) = (watch(4, along(lambda t, v=speed_mps: 50 + v * t)) for speed_mps in (30, 70))
    assert fast.unfamiliar is None
    assert "speed_mps is 70" in wild.unfamiliar
    assert spread_m(wild) > 2 * spread_m(fast)
    assert likeliest(wild).mean[10, 0] == pytest.approx(50 + 70 * 6.05, abs=3)


def test_keep_probability_holds():
    (forecast,) = watch(2, STEADY, overrides=["prediction.keep_probability={a: 0.3}"])
    assert chances(forecast)["change-left"] == pytest.approx(0.7, abs=1e-3)


def test_a_follower_is_expected_to_brake_for_us_unless_that_is_switched_off():
    us = car("", 105, speed_mps=0.0)
    heeding, ignoring = (
        chances(watch(3, STEADY, us=us, overrides=[f"prediction.follower_brake_mps2={rate}"])[0])["brake"]
        for rate in (3, 0)
    )
    assert heeding > 5 * ignoring


@pytest.mark.parametrize("step_s", [0.1, 0.237, 0.5])
def test_any_scene_gives_a_proper_mixture_whose_growth_is_noise(step_s):
    rng, settings = np.random.default_rng(5), settings_with(f"smpc.step_s={step_s}", "smpc.steps=20")
    predictor = chosen_predictor(settings, lanes_of_route(ROAD))
    for time_s in np.cumsum(rng.choice([0.0, 0.02, 0.1, 0.7, 5.0], 25)):
        tracks = tuple(
            Track(str(name), *rng.uniform([0, -8, -0.9, 0, 0.1, 0.1], [90, 8, 0.9, 100, 30, 10]).tolist())
            for name in rng.permutation(12)[: rng.integers(12)]
        )
        us, start_s = Estimate(car("", 40), time_s), time_s + rng.uniform(0, 0.6)
        for forecast in predictor.forecasts(Scene(time_s, tracks), tracks[::2], us, start_s):
            assert sum(chances(forecast).values()) == pytest.approx(1.0)  # so the names are unique too
            for mode in forecast.modes:
                assert np.isfinite(mode.mean).all()
                assert np.linalg.eigvalsh(mode.noise).min() > -1e-6 * np.abs(mode.noise).max()
                recursion = replace(mode, known_covariance=None).covariance
                np.testing.assert_allclose(recursion, mode.covariance, atol=1e-4 * mode.covariance.max())


@pytest.mark.parametrize(
    ("overrides", "kind"),
    [
        ([], LearnedPredictor),
        (["prediction.position_noise_m=0.2"], LearnedPredictor),
        (["prediction.predictor=lanes"], LanePredictor),
        (["prediction.along_noise=0.7"], LanePredictor),
        (["prediction.along_noise=0.7", "prediction.predictor=learned"], LearnedPredictor),
    ],
)
def test_one_who_has_fitted_the_lane_predictor_keeps_it(overrides, kind):
    assert type(chosen_predictor(settings_with(*overrides), lanes_of_route(ROAD))) is kind


@pytest.mark.parametrize("seed", range(5))
def test_the_box_of_a_parked_car_turns_only_as_it_rolls(seed):
    (parked,) = watch(8, along(lambda t: 50 - 1.5j), seed=seed)
    for mode in parked.modes:
        rolled_m = np.linalg.norm(np.diff(mode.mean[:, :2], axis=0), axis=1)
        assert (np.abs(np.diff(mode.yaw_rad)) <= rolled_m / 4 + 1e-9).all()
        assert abs(mode.yaw_rad[1]) < 0.04


def test_the_box_of_a_car_in_a_tight_bend_points_the_way_it_goes():
    lanes = {"round": Lane("round", circle(8.0, 6.0), 3.5)}
    (turning,) = watch(4, along(lambda t: 8j - 8j * np.exp(3j * t / 8)), lanes=lanes)
    mode = likeliest(turning)
    assert np.abs(np.sin(mode.yaw_rad - np.arctan2(mode.mean[:, 3], mode.mean[:, 2]))[:11]).max() < 0.01
    assert mode.yaw_rad[10] - mode.yaw_rad[0] > 0.5
