"""A short slice of the safety campaign: each family twice."""

import json

from command import smpc

from smpc.hil_tests.suites.hazards import FAMILIES


def test_the_first_seeds_break_no_rule(tmp_path):
    done = smpc("bench", "safety", "--runs", 2 * len(FAMILIES), "--no-shrink", "--out", tmp_path, "--json")
    result = json.loads(done.stdout)
    assert result["violations"] == []
    assert result["passed"], result["missed"] + result["failures"]
