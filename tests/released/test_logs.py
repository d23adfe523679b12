"""A release's logs open whole, with their report, and replay. What today's controller commands may differ."""

import json

import pytest
from released.logs import log_contents
from released.samples import cases, expected, losses
from support import rows_of, smpc


@pytest.mark.parametrize(("release", "name"), cases("logs"))
def test_a_log_and_its_report_hold_all_that_the_release_found(release, name, tmp_path):
    released, today = expected(release, "logs")[name], log_contents(release / "logs" / name, tmp_path)
    # The first release's figures and plots ended where a fallback began. They now go on.
    closest_m = released["metrics"]["closest_distance_m"]
    assert closest_m is None or today["metrics"]["closest_distance_m"] <= closest_m
    today["metrics"]["closest_distance_m"] = closest_m
    for then, now in zip(released["every_tenth_tick"], today["every_tenth_tick"], strict=True):
        now |= {key: None for key in ("allowed", "error") if then[key] is None}
    assert losses(released, today) == []


def replay(source, tmp_path):
    done = smpc("replay", source, "--csv", tmp_path / "ticks.csv", "--json")
    assert done.returncode in (0, 1), done.stderr
    return json.loads(done.stdout), rows_of((tmp_path / "ticks.csv").read_text())


@pytest.mark.parametrize(("release", "name"), cases("logs"))
def test_every_tick_is_replayed_and_the_inputs_are_understood(release, name, tmp_path):
    released = expected(release, "logs")[name]
    result, rows = replay(release / "logs" / name, tmp_path)
    assert result["ticks_compared"] == len(rows) == sum(counts["/tick"] for counts in released["records"])
    assert (result["logged_version"]["smpc"], result["warm_ups"]) == (released["facts"]["version"], [])
    assert [warning for warning in result["warnings"] if "cannot use" in warning] == []  # so no setting was lost
    assert "engaged" in {row["state"] for row in rows}  # which takes good data on every link
    for row, logged in zip(rows[::10], released["every_tenth_tick"], strict=True):
        if logged["speed"] is not None:
            assert float(row["measured_speed_mps"]) == pytest.approx(logged["speed"], abs=0.3)


@pytest.mark.parametrize(("release", "name"), cases("logs"))
def test_each_later_segment_replays_alone_in_the_logged_state(release, name, tmp_path):
    paths, counts = sorted((release / "logs" / name).iterdir()), expected(release, "logs")[name]["records"]
    assert len(paths) == len(counts)
    for path, own in list(zip(paths, counts, strict=True))[1:]:
        result, rows = replay(path, tmp_path)
        assert result["ticks_compared"] == own["/tick"]
        assert [row["state"] for row in rows[:25]] == [row["logged_state"] for row in rows[:25]]
        assert rows[0]["state"] != "disengaged"
