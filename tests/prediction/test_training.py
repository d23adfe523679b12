import json

import numpy as np
import pytest
import yaml
from command import smpc
from support import assert_refused, settings_with, smpc_json
from watching import NOBODY, ROAD, along

from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.files.text import InputError
from smpc.controller.prediction.learned.anchors import KNOTS_S
from smpc.controller.prediction.learned.calibration import Calibration
from smpc.controller.prediction.learned.predictor import LearnedPredictor
from smpc.controller.prediction.learned.weights import load_weights
from smpc.controller.road.route_file import save_route
from smpc.tools.training import descent, sources
from smpc.tools.training.batches import Batches
from smpc.tools.training.playing import Flaws, future_m, moments
from smpc.tools.training.samples import copy_samples

CROSSROADS, INTERSECTION = 1_000_001, 1_000_004  # seeds of SUMO and of highway-env


def write_tracks(path, phase_rad):
    """Drivers who surge and slow with a period of four seconds."""
    users = [along(lambda t, n=n: 60 * n + 8 * t + 0.8 * np.sin(1.57 * t + phase_rad + n), str(n)) for n in range(4)]
    tracks = [(tick / 10, user(tick / 10)) for tick in range(150) for user in users]
    rows = (f"{t},{u.id},{u.x_m},{u.y_m},{u.yaw_rad},{u.speed_mps},4.5,1.8\n" for t, u in tracks)
    path.write_text("t,id,x,y,yaw,speed,length,width\n" + "".join(rows))
    return path


def learned_row(*arguments):
    rows = json.loads(smpc("bench", "predictor", *arguments, "--json").stdout)["rows"]
    assert {row["predictor"] for row in rows} == {"learned", "lanes", "constant-velocity"}
    return next(row for row in rows if row["predictor"] == "learned" and row["horizon_s"] == 2)


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiny")
    save_route(ROAD, folder / "route.csv")
    given = write_tracks(folder / "a.csv", 0.0), "--route", folder / "route.csv", "--from", "scratch", "--passes", 40
    smpc_json("train-predictor", *given, "--out", folder / "tiny.npz")
    return folder, given


def test_training_from_nothing_learns_a_tiny_set(tiny):
    folder, _ = tiny
    other = write_tracks(folder / "b.csv", 2.0), "--route", folder / "route.csv"
    trained, shipped = learned_row(*other, "--set", f"prediction.weights={folder / 'tiny.npz'}"), learned_row(*other)
    assert trained["likeliest_error_m"] < 0.5 * shipped["likeliest_error_m"]


def test_the_same_seed_gives_the_same_weights(tiny):
    folder, given = tiny
    digests = [
        smpc_json("train-predictor", *given, "--passes", 1, "--seed", seed, "--out", folder / f"{number}.npz")["sha256"]
        for number, seed in enumerate((0, 0, 1))
    ]
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(("seed", "name"), [(CROSSROADS, None), (INTERSECTION, "tiny.npz")])
def test_numpy_and_pytorch_agree_on_the_whole_forecast(tiny, seed, name):
    weights = load_weights(name and tiny[0] / name)
    arrays = weights.arrays | {
        "familiar": np.tile([[-1e3], [1e3]], (6, 1, 7)),
        "calibration": np.array([[1.3, 1.1, 1.2]] * 2),
    }
    traffic, rng = sources.Source("", "", seed=seed).load(), np.random.default_rng(0)
    samples = copy_samples(traffic, Flaws(), 50, rng, varied=False)
    theirs = descent.mixtures(arrays, Batches(samples), np.arange(samples.size), 4.0)
    soon = descent.mixtures(arrays, Batches(samples), np.flatnonzero(samples.examples.known[:, 7]), 2.0)
    calibration = Calibration(*arrays["calibration"][0])
    after = soon.calibrated(calibration)
    theirs = theirs._replace(
        probability=after.probability,
        first_std_m=theirs.first_std_m * after.first_std_m / soon.first_std_m,
        second_std_m=theirs.second_std_m * after.second_std_m / soon.second_std_m,
    )
    settings = settings_with("smpc.steps=20", "smpc.epsilon=1e-5")
    predictor, ours = LearnedPredictor(settings, traffic.lanes, type(weights)(b"", arrays)), []
    for _, scene, known in moments(traffic, Flaws(), rng):
        now_s = scene.observed_s
        due = [(t, r) for t, r in known if now_s in samples.examples.time_s and r.span_s[1] >= now_s + 4 - 1e-6]
        forecasts = predictor.forecasts(scene, [track for track, _ in due], Estimate(NOBODY, now_s), now_s)
        for forecast, (_, recording) in zip(forecasts, due, strict=True):
            mode = max(forecast.modes, key=lambda mode: mode.probability)
            error_m = abs(future_m(recording, now_s + KNOTS_S[8:9])[0] - complex(*mode.mean[20, :2]))
            ours.append((mode.probability, error_m, np.sqrt(np.trace(mode.covariance[20, :2, :2]))))

    best = np.arange(len(ours)), theirs.probability.argmax(axis=1)
    assert len(theirs.probability) == len(ours) > 20
    probability, error_m, std_m = np.array(ours).T
    np.testing.assert_allclose(probability, theirs.probability[best], atol=0.01)
    # Training holds features in 16 bits, so of two modes that are nearly as likely either may come first.
    clear = np.diff(np.sort(theirs.probability)[:, -2:])[:, 0] > 0.02
    assert clear.mean() > 0.7
    np.testing.assert_allclose(error_m[clear], theirs.likeliest_error_m()[clear], atol=0.08)
    their_std_m = np.hypot(theirs.first_std_m, theirs.second_std_m)[best]
    np.testing.assert_allclose(std_m[clear], their_std_m[clear], rtol=0.02)


def test_fine_tuning_on_logs_of_unusual_drivers_improves_the_score_on_other_logs_of_them(tmp_path):
    surges = [{"at_s": 2 * n, "speed_mps": 12 if n % 2 else 7, "rate_mps2": 2.5} for n in range(12)]
    vehicles = {
        f"surging-{n}": {"lane": "route:1", "s_m": [45 * n, 45 * n + 10], "speed_mps": [8, 11]}
        | {"behaviours": {"surges": {"actions": surges}}}
        for n in range(1, 4)
    }
    road = {"shape": {"pieces": [{"straight_m": 600}]}, "rules": [{"lanes_left": 1, "speed_mps": 9}]}
    scenario = {"version": 1, "duration_s": 20, "road": road, "ego": {"s_m": 20, "speed_mps": 9}, "vehicles": vehicles}
    (tmp_path / "surges.yaml").write_text(yaml.safe_dump(scenario))
    for seed in range(3):
        smpc("sim", tmp_path / "surges.yaml", "--seed", seed, "--out", tmp_path / str(seed))
    smpc_json("train-predictor", tmp_path / "0", tmp_path / "1", "--out", tmp_path / "tuned.npz")

    before = learned_row(tmp_path / "2")
    after = learned_row(
        tmp_path / "2", "--set", f"prediction.weights={tmp_path / 'tuned.npz'}", "--out", tmp_path / "b"
    )
    assert after["likeliest_error_m"] < 0.7 * before["likeliest_error_m"]
    assert after["nll"] < before["nll"]
    assert (tmp_path / "b" / "reliability.png").stat().st_size > 10_000


def test_bad_input_is_refused_before_any_work(tiny, tmp_path):
    folder, (tracks, *_) = tiny
    out = "--out", tmp_path / "new.npz"
    assert_refused(smpc("train-predictor", tracks, "--out", folder / "tiny.npz"), "tiny.npz", "exists")
    assert_refused(smpc("train-predictor", tmp_path / "none.csv", *out), "none.csv")
    assert_refused(smpc("train-predictor", tracks, *out), "a.csv", "--route")
    assert_refused(smpc("train-predictor", tracks, "--from", tracks, *out), "a.csv", "damaged")
    assert_refused(smpc("bench", "predictor"), "give CommonRoad files")
    assert not (tmp_path / "new.npz").exists()


def test_a_split_keeps_towns_whole(tmp_path):
    names = [f"DEU_{town}-{n}_1_T-1.xml" for town in ("Aa", "Bb", "Cc", "Dd") for n in (1, 2)]
    for name in names:
        (tmp_path / name).touch()
    files = sources.file_sources([tmp_path], None)
    assert {source.group for source in sources.split_by_group(files)["check"]} == {"DEU_Cc"}
    (split := tmp_path / "split.csv").write_text("Files;Part\nDEU_Aa-*;Test\ndeu_bb-*;unused\n")
    assert [len(part) for part in sources.split_by_file(files, split).values()] == [4, 0, 2, 2]
    split.write_text("files,part\nDEU_Aa-*,tset\n")
    with pytest.raises(InputError, match=r"split.csv:2: .*train, check, test"):
        sources.split_by_file(files, split)
