"""The report leads with what went wrong, over the whole drive and on the drive's own clock."""

import shutil

import pytest
from browser import browser_page
from support import rows_of, smpc, smpc_json

CRASH = """version: 1
duration_s: 10
road: {shape: {pieces: [{straight_m: 400}]}, rules: [{speed_mps: 15}], lights: {gate: {s_m: 85, changes: [[1.2, red]]}}}
ego: {s_m: 60, speed_mps: 15}
vehicles:
  leader: {s_m: 82, speed_mps: 15, behaviours: {stops: {actions: [{at_s: 1, speed_mps: 0, rate_mps2: 9}]}}}
fault: {name: solver-raises, at_s: 0.5}
controller: {limits: {decel_mps2: 2}}
"""


@pytest.fixture(scope="module")
def crash(tmp_path_factory):
    (scenario := (folder := tmp_path_factory.mktemp("crash")) / "crash.yaml").write_text(CRASH)
    assert "Collision with leader" in smpc("sim", scenario, "--out", folder).stdout
    return folder, [row for row in rows_of((folder / "trajectory.csv").read_text()) if row["id"] == "ego"][-1]


@pytest.mark.parametrize("with_the_benchs_truth", [True, False])
def test_a_crash_in_a_fallback_comes_first(crash, tmp_path, with_the_benchs_truth):
    folder, last = crash
    log = folder if with_the_benchs_truth else shutil.copytree(folder / "log", tmp_path / "moved/log")
    report = smpc_json("report", log, "--out", tmp_path / "report.html")
    incidents = report["verdict"]["incidents"]
    assert report["verdict"]["level"] == "failed"
    assert [each["kind"] for each in incidents[:3]] == ["contact", "red light", "fallback"]
    assert incidents[0]["t"] == pytest.approx(float(last["t"]), abs=0.001 if with_the_benchs_truth else 0.15)
    assert (report["metrics"]["least_gap_m"], report["metrics"]["closest_distance_m"] < 6) == (0, True)


def test_the_page_opens_at_the_crash_with_every_plot_drawn(crash):
    folder, last = crash
    with browser_page() as page:
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("body[data-tick]")
        assert f"Collision with “leader” at {float(last['speed']):.1f} m/s" in page.inner_text("#verdict")
        assert page.locator("#verdict").bounding_box()["y"] < page.locator("#scene").bounding_box()["y"]
        assert float(page.inner_text("#clock").split()[0]) == pytest.approx(float(last["t"]), abs=0.11)
        legends = page.locator(".legend").all_inner_texts()
        assert [any(character.isdigit() for character in text) for text in legends[:5]] == [True] * 5
