import json
import math
import re
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import settings_with

from smpc.controller.estimation.others import scene_of
from smpc.controller.inputs import TimedTraffic
from smpc.controller.policy.branching import branching
from smpc.controller.prediction.forecast import Forecast
from smpc.controller.prediction.given import mixture_noise
from smpc.controller.prediction.outside import with_outside_forecasts
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.service.config import Logging
from smpc.firmware_bridge.traffic import TrafficDecoder, decode_traffic, encode_traffic
from smpc.hil_tests import lockstep
from smpc.tools.logs.playback import Playback
from smpc.tools.logs.reader import open_log

EXAMPLES = Path(__file__).parents[2] / "examples"


def mode(name="keep", probability=1.0, step_s=0.5, points=6, velocity_mps=(8.0, 0.0), **changes):
    times_s = step_s * np.arange(1, points + 1)
    return {
        "name": name,
        "probability": probability,
        "means_m": np.outer(times_s, velocity_mps).tolist(),
        "covariances_m2": np.outer(times_s, [0.4, 0.0, 0.1]).tolist(),
        **changes,
    }


def vehicle(*modes, name="van", step_s=0.5):
    track = {"id": name, "x_m": 0, "y_m": 0, "yaw_rad": 0, "speed_mps": 8, "length_m": 4.5, "width_m": 1.8}
    return track | ({"prediction": {"step_s": step_s, "modes": modes}} if modes else {})


def datagram(*vehicles):
    fields = {"version": 1, "stream": "s", "sequence": 1, "origin_lat_deg": 60, "origin_lon_deg": 5}
    return json.dumps({**fields, "vehicles": vehicles}).encode()


def forecasts(*vehicles, age_s=0.0, noise_m=0.0):
    tracks = decode_traffic(datagram(*vehicles))[0].tracks
    own = [Forecast(track.id, 4.5, 1.8, (), np.full(4, noise_m)) for track in tracks]
    return with_outside_forecasts(own, tracks, age_s, settings_with())


def test_each_senders_step_is_resampled_to_ours_and_shifted_by_the_age():
    coarse, plain, fine = forecasts(
        vehicle(mode()),
        vehicle(name="plain"),
        vehicle(mode(step_s=0.1, points=40, velocity_mps=(6, 1)), name="fine", step_s=0.1),
        age_s=0.13,
        noise_m=0.1,
    )
    assert (plain.id, plain.modes) == ("plain", ())  # our own forecast, untouched
    for forecast, velocity_mps in ((coarse, (8, 0)), (fine, (6, 1))):
        (only,) = forecast.modes
        times_s = 0.13 + 0.2 * np.arange(len(only.mean))
        assert times_s[-1] > 5  # beyond both senders' horizons
        np.testing.assert_allclose(only.mean, np.outer(times_s, velocity_mps), atol=1e-9)
        expected = times_s[1:11, None, None] * np.diag([0.4, 0.1]) + 0.1**2 * np.eye(2)
        np.testing.assert_allclose(only.covariance[1:], expected, atol=1e-9)
        np.testing.assert_allclose(replace(only, known_covariance=None).covariance, only.covariance, atol=1e-12)
    np.testing.assert_allclose(fine.modes[0].yaw_rad[1:], math.atan2(1, 6))


def test_a_short_horizon_does_not_pass_for_certainty():
    (forecast,) = forecasts(vehicle(mode(points=2)))
    assert forecast.modes[0].covariance[10, 0, 0] > 4 * 0.4  # at twice the horizon, over twice the deviation


def test_an_old_message_does_not_give_away_the_mode():
    (forecast,) = forecasts(vehicle(mode("a", 0.5), mode("b", 0.5, velocity_mps=(8, 1))), age_s=0.4, noise_m=0.05)
    one, other = branching(forecast, np.arange(2), 0.05).labels
    assert (one == other).tolist()[:3] == [True] * 3


def test_given_yaws_are_followed_the_short_way_round():
    turning = vehicle(mode(yaws_rad=[3.1, -3.1, -3.0, -2.9, -2.8, -2.7]))
    yaws_rad = forecasts(turning)[0].modes[0].yaw_rad
    assert math.cos(yaws_rad[4]) < -0.999
    assert yaws_rad[-1] == pytest.approx(-2.7)


def test_the_noise_is_the_positive_part_of_each_growth():
    roots = np.random.default_rng(0).normal(size=(50, 6, 2, 2))
    covariances = roots @ roots.mT
    noises = mixture_noise(covariances)
    values, vectors = np.linalg.eigh(covariances - (noises.cumsum(axis=1) - noises))
    np.testing.assert_allclose(noises, vectors * np.maximum(values, 0)[..., None, :] @ vectors.mT, atol=1e-9)


def test_a_mixture_turns_with_its_senders_frame():
    message = decode_traffic(datagram(vehicle(mode(yaws_rad=[0.0] * 6))))[0]
    ours = LocalFrame(60, 4.5)
    mixture = scene_of(TimedTraffic(0.0, message), ours).tracks[0].mixture
    true_m = np.column_stack(ours.to_local(*LocalFrame(60, 5).to_geodetic(*message.tracks[0].mixture.means_m[0].T)))
    np.testing.assert_allclose(mixture.means_m[0], true_m, atol=2e-3)
    along = (true_m[-1] - true_m[0]) / math.dist(true_m[-1], true_m[0])
    assert along[1] > 0.007
    np.testing.assert_allclose(mixture.covariances_m2[0, -1] @ along, 1.2 * along, atol=1e-5)
    np.testing.assert_allclose(mixture.yaws_rad, math.atan2(along[1], along[0]), atol=1e-5)


def test_the_encoder_writes_what_the_decoder_reads():
    given = vehicle(mode(covariances_m2=[[0.5, -0.25, 1.0]] * 6, yaws_rad=[0.5] * 6))
    again = json.loads(encode_traffic(decode_traffic(datagram(given))[0], "s", 1))
    assert again["vehicles"] == json.loads(json.dumps([given]))


@pytest.mark.parametrize(
    ("vehicles", "words"),
    [
        ([vehicle(mode(probability=0.8))], "vehicle 'van': the probabilities sum to 0.8"),
        ([vehicle(mode(probability=0.5), mode(probability=0.5))], "mode 'keep': this name is used twice"),
        ([vehicle(mode(covariances_m2=[[1, 2, 1]] * 6))], "covariances_m2[0] is not positive semidefinite"),
        ([vehicle(mode(covariances_m2=[[-1, 0, 1]] * 6))], "vehicles.0.prediction.modes.0.covariances_m2.0.0"),
        ([vehicle(mode(covariances_m2=[[1, 0, 1]] * 5))], "covariances_m2 has 5 points. Give 6"),
        ([vehicle(mode("a", 0.5), mode("b", 0.5, points=4))], "mode 'b': means_m has 4 points"),
        ([vehicle(mode("a", 0.5), mode("b", 0.5, yaws_rad=[0] * 6))], "in all of a vehicle's modes, or in none"),
        ([vehicle(mode(means_m=[[4, math.nan]] * 6))], "means_m.0.1"),
        ([vehicle(mode()) | {"x_m": 120}], "in the message's frame, not the vehicle's"),
        ([vehicle(mode(means_m=[[4, 0]] * 5 + [[900, 0]]))], "leaps 896.0 m"),
        ([vehicle(mode(), step_s=0)], "prediction.step_s"),
        ([vehicle(mode(points=81))], "at most 80"),
        ([vehicle(*(mode(str(n), 1 / 9) for n in range(9)))], "at most 8"),
        ([vehicle(mode(points=2), name=str(n)) for n in range(129)], "129 modes in all"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_mixture_is_refused_with_its_place(vehicles, words):
    decoder = TrafficDecoder(0.5)
    assert decoder.feed(0, datagram(*vehicles)) is None
    assert words in decoder.last_refusal


def test_the_example_changes_the_plan_and_its_log_replays_bit_for_bit(tmp_path, monkeypatch):
    monkeypatch.setattr(lockstep, "KEEP_EVERYTHING", Logging(segment_s=2, min_free_gb=0))
    outcomes = runpy.run_path(str(EXAMPLES / "compare_predictors.py"))["compare"](tmp_path)
    own_mps, outside_mps = (min(s.ego.speed_mps for s in outcome.rig.referee.samples) for outcome in outcomes.values())
    assert outside_mps < own_mps - 1
    assert outcomes["outside"].records[0].probabilities == {"van": {"keep": 0.7, "cut-right": 0.3}}
    assert outcomes["outside"].counters["traffic_refused"] == 0

    playback = Playback(open_log(sorted(tmp_path.iterdir())[1]), (), None, False)  # from a checkpoint
    playback.run(0.0, None, lambda _: None, lambda *_: None)
    found = playback.comparison
    assert (found.ticks_compared, found.ticks_different, found.tolerance) == (15, 0, 0.0)


def test_the_manuals_mixture_is_valid():
    example = re.findall(r"```json\n(.*?)```", (EXAMPLES.parent / "docs/traffic.md").read_text(), re.DOTALL)[1]
    assert [found.name for found in forecasts(json.loads(example))[0].modes] == ["keep", "cut-in"]
