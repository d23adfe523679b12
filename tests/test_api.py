import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from problems import cruise, forked, mixture, neighbour

from smpc.api import InputError, Prediction, Road, solve
from smpc.controller.prediction.given import to_forecast

ROAD = Road(lanes_left=1, shoulder_m=1.0)
STATE = [50, 0, 0, 10]


def test_the_example_in_the_manual_runs_and_prints_what_it_says(capsys):
    page = (Path(__file__).parents[1] / "docs/python.md").read_text()
    code, printed = re.findall(r"```(?:python|text)\n(.*?)```", page, re.DOTALL)[:2]
    exec(code, {})
    assert capsys.readouterr().out == printed


def test_the_whole_policy_comes_back():
    policy = solve(STATE, cruise(), [neighbour()], road=ROAD)
    assert policy.feasible
    assert [mode["neighbour"] for mode in policy.modes] == ["keep", "drift", "brake"]
    assert (policy.h.shape, policy.K.shape, policy.M.shape) == ((3, 10, 2), (3, 10, 2, 2), (3, 10, 10, 2, 6))
    assert policy.probability @ policy.risk + policy.confusion_probability == pytest.approx(0.02, rel=1e-3)
    assert (policy.binding[0].label, policy.binding[0].mode) == ("vehicle neighbour", {"neighbour": "drift"})
    assert policy.states[1, -1, 1] <= policy.states[0, -1, 1] < -0.2


def test_with_no_vehicle_it_tracks_the_reference_also_on_a_bend():
    angles = np.linspace(0, 2, 400)
    policy = solve(STATE, cruise(), road=Road(100 * np.column_stack([np.sin(angles), 1 - np.cos(angles)])))
    assert (policy.feasible, policy.binding, policy.K.shape) == (True, (), (1, 10, 2, 0))
    np.testing.assert_allclose(policy.h[0], np.tile([0, 0.1], (10, 1)), atol=0.03)


@pytest.mark.parametrize("gain_source", ["riccati", "socp"])
@pytest.mark.parametrize("speed_mps", [0.0, 10.0])
@pytest.mark.parametrize("covariance", [np.zeros((2, 2)), np.ones((2, 2)) * 0.01, None])
def test_one_mode_a_singular_covariance_no_vehicle_and_a_car_at_rest_all_work(gain_source, speed_mps, covariance):
    mode = replace(mixture("keep", 1, lambda t: 70 + speed_mps * t, lambda t: 0 * t), covariances_m2=[covariance] * 10)
    predictions = [] if covariance is None else [Prediction("leader", [70, 0], [mode])]
    policy = solve(
        [50, 0, 0, speed_mps], cruise(speed_mps), predictions, settings={"smpc": {"gain_source": gain_source}}
    )
    assert policy.feasible
    assert np.isfinite(policy.M).all()
    assert policy.states[0, -1, 3] == pytest.approx(speed_mps, abs=0.5)


def test_a_hopeless_problem_says_so():
    wall = Prediction("wall", [60, 0], [mixture("parked", 1, lambda t: 60 + 0 * t, lambda t: 0 * t)])
    policy = solve(STATE, cruise(), [wall])
    assert not policy.feasible
    assert policy.h[0, 2, 0] == pytest.approx(-3, abs=0.025)  # the solver keeps a leeway of 0.02


def test_a_mixture_whose_covariance_shrinks_and_turns_is_still_covered():
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(10, 2, 2))
    given = replace(neighbour().modes[0], probability=1, covariances_m2=roots @ roots.mT)
    (mode,) = to_forecast(Prediction("a", [51, 3.2], [given]), 10).modes
    assert (mode.transition == np.eye(2)).all()
    assert np.linalg.eigvalsh(mode.noise).min() > -1e-12
    assert np.linalg.eigvalsh(mode.covariance[1:] - given.covariances_m2).min() > -1e-12
    growing = to_forecast(neighbour(), 10).modes[0]
    np.testing.assert_allclose(growing.covariance[1:], neighbour().modes[0].covariances_m2, atol=1e-12)


def spoilt(**changes):
    good = neighbour()
    return replace(good, modes=[good.modes[0], replace(good.modes[1], **changes), good.modes[2]])


@pytest.mark.parametrize(
    ("prediction", "message"),
    [
        (spoilt(probability=0.5), r"sum to 1.3, not 1 .*mode 'drift' 0.5"),
        (spoilt(probability=-0.2), r"mode 'drift': the probability is -0.2"),
        (spoilt(probability=float("nan")), r"mode 'drift': probability holds nan"),
        (spoilt(covariances_m2=[[[1, 2], [2, 1]]] * 10), r"mode 'drift': covariances_m2\[0\] is not positive semi"),
        (spoilt(covariances_m2=[[[1, 0.5], [0, 1]]] * 10), r"mode 'drift': covariances_m2\[0\] is not symmetric"),
        (spoilt(means_m=np.full((10, 2), np.nan)), r"mode 'drift': means_m holds nan at \[0, 0\]"),
        (spoilt(means_m=np.zeros((9, 2))), r"mode 'drift': means_m has the shape \(9, 2\), but must have \(10, 2\)"),
        (spoilt(means_m=[[1, 2], [3]]), r"mode 'drift': means_m must be an array"),
        (spoilt(name="keep"), r"mode 'keep': this name is used twice"),
        (replace(neighbour(), modes=[]), r"has 0 modes"),
        (
            replace(neighbour(), branches=[[0] * 11, [0, 1] + [0] * 9, [0] + [2] * 10]),
            r"'keep' and mode 'drift'.*meet again at step 2",
        ),
        (replace(neighbour(), branches=[[0] * 11, [1] * 11, [0] * 11]), r"'keep' and mode 'drift'.*step 0"),
        (forked(), r"mode 'keep': transitions has the shape \(6, 2, 2\)"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_prediction_names_its_vehicle_and_mode(prediction, message):
    with pytest.raises(InputError, match="vehicle 'neighbour'.*" + message):
        solve(STATE, cruise(), [prediction])
