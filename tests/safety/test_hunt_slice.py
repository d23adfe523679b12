"""A short slice of the safety campaign: each family twice."""

import json

import pytest
from command import smpc

from smpc.hil_tests.suites.hazards import FAMILIES


def test_the_first_seeds_break_no_rule(tmp_path):
    done = smpc("bench", "safety", "--runs", 2 * len(FAMILIES), "--no-shrink", "--out", tmp_path, "--json")
    result = json.loads(done.stdout)
    assert result["violations"] == []
    assert result["passed"], result["missed"] + result["failures"]


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(100542, id="nose-in-the-path-of-one-who-pulls-out"),
        pytest.param(100830, id="cuts-in-and-brakes-hard"),
        pytest.param(101101, id="weak-brakes-at-a-red-light"),
        pytest.param(200638, id="late-brakes-and-a-follower-at-a-red-light"),
        pytest.param(200977, id="short-yellow"),
        pytest.param(300657, id="weak-brakes-and-a-late-yellow"),
        pytest.param(400390, id="position-freezes-at-walking-pace"),
        pytest.param(400606, id="head-on-just-before-rest"),
        pytest.param(400898, id="position-freezes-before-a-junction"),
    ],
)
def test_a_seed_that_once_broke_a_rule(seed, tmp_path):
    done = smpc("bench", "safety", "--runs", 1, "--seed", seed, "--no-shrink", "--out", tmp_path, "--json")
    assert json.loads(done.stdout)["violations"] == []
