"""Slowing to a crawler's speed takes longer than the horizon, so its merge must count before it is within that."""

import pytest
from support import rig_of

from smpc.hil_tests.lockstep import run_lockstep

SCENARIO = """
version: 1
duration_s: 12
road:
  shape: {pieces: [{straight_m: 300}]}
  rules: [{speed_mps: 12.5, lanes_right: 1}]
ego: {s_m: 10, speed_mps: 12.5}
vehicles:
  crawler:
    lane: "route:-1"
    s_m: 88
    speed_mps: 2.2
    behaviours: {merges: {actions: [{at_s: 1.2, change_lane: left, duration_s: 7.5}]}}
"""


@pytest.mark.parametrize("seed", range(4))
def test_the_car_slows_in_time_for_a_crawler_that_drifts_in(seed, tmp_path):
    (path := tmp_path / "merge.yaml").write_text(SCENARIO)
    summary = run_lockstep(rig_of(str(path), seed=seed)).summary()
    assert not summary["collision"]
    assert summary["final_state"] == "engaged"
