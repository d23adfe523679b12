import json
import lzma
import math
from xml.etree import ElementTree

import commonroad_files as cr
import numpy as np
import pytest
from support import assert_refused, drive, rig_of, rows_of, smpc, smpc_json

from smpc.controller.files import xml_file
from smpc.controller.files.text import InputError
from smpc.controller.road.route_file import load_route, save_route
from smpc.firmware_bridge.messages import LightPhase
from smpc.hil_tests.outlines import Areas
from smpc.hil_tests.scenario.commonroad import read_commonroad

LEADER = cr.vehicle(5, lambda t: (30 + 8 * t, 0, 0, 8), 5)
PLAIN = cr.scenario([*cr.two_lanes(), LEADER], (0, 0, 0, 8), 2, 50)


@pytest.fixture
def file(tmp_path):
    def write(text, name="map.xml"):
        (path := tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


def light(*phases):
    parts = "".join(f"<cycleElement><duration>{n}</duration><color>{c}</color></cycleElement>" for c, n in phases)
    return f'<trafficLight id="50"><cycle>{parts}</cycle><direction>leftStraight</direction></trafficLight>'


@pytest.mark.parametrize(
    ("name", "version", "vehicles"), [("USA_Peach-4_4", "2018b", 9), ("USA_Peach-4_8", "2020a", 9)]
)
def test_both_formats_of_one_recording_give_the_same_traffic(data, name, version, vehicles):
    path = data / f"commonroad/{name}_T-1.xml.xz"
    read = read_commonroad(path)
    assert (read.version, len(read.recordings)) == (version, vehicles)
    theirs = ElementTree.fromstring(lzma.decompress(path.read_bytes())).find(".//*[@id='520']/trajectory/state[10]")
    ours = next(recording for recording in read.recordings if recording.id == "520").at(1.0)
    expected = [float(theirs.findtext(tag)) for tag in ("position/point/x", "position/point/y", "velocity/exact")]
    assert [ours.x_m, ours.y_m, ours.speed_mps] == pytest.approx(expected)


@pytest.mark.parametrize(
    "saved",
    [lzma.compress(PLAIN.encode()), PLAIN.encode("utf-16"), ("\ufeff\n" + PLAIN.replace("\n", "\r\n")).encode()],
    ids=["xz", "utf-16", "bom-crlf"],
)
def test_a_file_reads_the_same_however_it_was_saved(file, saved):
    np.testing.assert_array_equal(*(read_commonroad(file(text)).recordings[0].states for text in (saved, PLAIN)))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2020a", "2017a", "<commonRoad>: format '2017a' is not supported"),
        ('ref="2" drivingDir', 'ref="77" drivingDir', "lanelet '1': it refers to lanelet '77'"),
        ("<x>200.0000</x>", "<x>200,5</x>", "map.xml:3: <x> in <lanelet id='1'>: it is '200,5'"),
        ("<x>200.0000</x>", "<x>9e7</x>", "lanelet '1': the map passes"),
        ("</leftBound>", "<point><x>1</x><y>1</y></point></leftBound>", "<lanelet id='1'>: its bounds have 3 and 2"),
        ("<trajectory>", "<occupancySet/><trajectory>", "<occupancySet> in <dynamicObstacle id='5'>"),
        ("<exact>8</exact>", "<exact>nan</exact>", "in <planningProblem id='900'>: it is 'nan'"),
        ("<time><exact>2</exact>", "<time><exact>1</exact>", "<state> in <dynamicObstacle id='5'>: its time"),
        ('<lanelet ref="2"/>', '<lanelet ref="3"/>', "'3' is no lanelet"),
        ('<adjacentLeft ref="2" drivingDir="same"/>', "", "no way leads from here to the goal, lanelet '2'"),
        ("<speedLimit>", '<successor ref="2"/><speedLimit>', "its successor '2' begins 260 m from its end"),
        ("</commonRoad>", "", "not valid XML inside <commonRoad>"),
        ("<type>car</type>", "<a>" * 40, "more than 32 levels"),
        ("<commonRoad ", '<!DOCTYPE a [<!ENTITY big "x">]><commonRoad ', "<!ENTITY big>: XML entities are not read"),
    ],
)
def test_a_broken_or_unsupported_file_is_refused_by_its_element(file, old, new, words):
    assert old in PLAIN
    with pytest.raises(InputError) as refusal:
        rig_of(file(PLAIN.replace(old, new)))
    assert words in str(refusal.value)


def test_an_oversize_or_cut_archive_is_refused(file, monkeypatch):
    packed = lzma.compress(PLAIN.encode())
    assert_refused(smpc("sim", file(packed[:-20], "cut.xml.xz")), "cut.xml.xz", "cut short")
    monkeypatch.setattr(xml_file, "MAX_BYTES", len(PLAIN) - 1)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_commonroad(file(packed))


def test_distances_from_polygons():
    notched = np.array([(0, 0), (4, 0), (4, 4), (2, 1), (0, 4)])
    areas = Areas([notched, notched + np.array([10, 0])])
    assert areas.outside_m([(1, 1), (11, 1), (7, 2), (2, -2), (2, 4)]) == pytest.approx([0, 0, 3, 2, 6 / math.sqrt(13)])


def test_a_route_turns_and_then_changes_lane_and_survives_its_file(file, tmp_path):
    text = cr.scenario([*cr.turn_then_change('<trafficLightRef ref="50"/>'), light(("red", 9))], (-30, 0, 0, 8), 6, 50)
    save_route(rig_of(file(text)).world.route, tmp_path / "route.csv")
    route = load_route(tmp_path / "route.csv")

    def place(x_m, y_m):
        s_m, offset_m = route.curve.project(x_m, y_m)
        lane = route.nearest_lane(s_m, offset_m)
        assert offset_m == pytest.approx(route.lane_offset_m(s_m, lane), abs=0.1)
        return lane, route.value("lane", s_m)

    assert [place(-30, 0), place(10, 40), place(13.5, 40), place(13.5, 120)] == [(1, 1), (1, 0), (0, 0), (0, 0)]
    assert not route.has_lane(route.curve.project(13.5, 120)[0], 1)
    (line,), ((start_m, end_m),) = route.stop_lines, route.junctions_m
    assert route.curve.position_m(line.s_m) == pytest.approx((0, 0), abs=0.6)
    assert start_m < route.curve.project(7.6, 3.5)[0] < end_m  # where the oncoming lane crosses


def test_it_waits_for_green_and_then_for_oncoming_traffic(file):
    oncoming = cr.vehicle(5, lambda t: (55 - 8 * t, 3.5, math.pi, 8), 120)
    parts = [*cr.turn_then_change('<trafficLightRef ref="50"/>'), light(("red", 40), ("green", 200)), oncoming]
    outcome = drive(file(cr.scenario(parts, (-20, 0, 0, 8), (10, 20), 120)))
    summary = outcome.summary()
    assert (summary["failures"], summary["goal_reached"], summary["lights_crossed"]) == ([], True, {"50": "green"})
    assert all(sample.ego.y_m < 1 for sample in outcome.rig.referee.samples if sample.others[0].x_m > 5)
    assert outcome.rig.world.file.lights["50"].phase(24.0) is LightPhase.RED


def test_a_fallback_follows_its_lane_where_the_centreline_crosses_over(file):
    text = cr.scenario(cr.turn_then_change(), (-8, 0, 0, 5), 6, 200)
    outcome = drive(
        file(text), "fault.at_s=5.5", "limits.speed_mps=12", "safety.fallback_latches=true", fault="rtk-loss"
    )
    ego = outcome.rig.world.ego
    assert outcome.summary()["final_state"] == "stopped"
    assert min(abs(ego.x_m - 10), abs(ego.x_m - 13.5)) < 0.3


def test_it_squeezes_past_a_parked_car_and_copes_with_tracks_that_come_and_go(file):
    parked = cr.vehicle(5, lambda t: (25, -1.7, 0, 0), 1, tag="staticObstacle")
    brief = cr.vehicle(6, lambda t: (12 + 9 * t, 3.5, 0, 9), 25, first=10)
    outcome = drive(file(cr.scenario([*cr.two_lanes(), parked, brief], (0, 0, 0, 8), (48, 0), 60)))
    assert outcome.summary()["goal_reached"]
    assert outcome.summary()["min_gap_m"] > 0.3
    assert [len(outcome.rig.referee.samples[step].others) for step in (9, 10, 24, 25)] == [1, 2, 2, 1]


@pytest.mark.parametrize(("lane_m", "start_m", "at_fault"), [(0, -25, False), (3.5, -25, True)])
def test_a_hit_from_behind_is_our_fault_only_after_we_cut_in(file, lane_m, start_m, at_fault):
    rusher = cr.vehicle(5, lambda t: (start_m + 16 * t, lane_m, 0, 16), 60)
    text = cr.scenario([*cr.two_lanes(), rusher], (0, 0, 0, 10), (70, lane_m), 60)
    summary = drive(file(text), "smpc.policy=blind").summary()
    assert (summary["collision"], summary["at_fault_collision"], summary["passed"]) == (True, at_fault, False)


def test_standing_still_in_the_goal_lane_is_no_success(file):
    parked = cr.vehicle(5, lambda t: (8, 0, 0, 0), 1, tag="staticObstacle")
    summary = drive(file(cr.scenario([*cr.two_lanes(), parked], (0, 0, 0, 0), (40, 0), 15))).summary()
    assert not summary["goal_lane_reached"]
    assert "short of it" in summary["failures"][0]


def test_a_recorded_lane_change_with_its_solution_file(data, tmp_path):
    summary = smpc_json("sim", data / "commonroad/USA_US101-26_1_T-1.xml.xz", "--out", tmp_path)
    assert summary["goal_lane_reached"]
    solution = ElementTree.parse(tmp_path / "solution.xml").getroot()
    assert solution.get("benchmark_id") == "ST2:SM1:USA_US101-26_1_T-1:2018b"
    ours = [row for row in rows_of((tmp_path / "trajectory.csv").read_text()) if row["id"] == "ego"]
    states = solution.findall("stTrajectory/stState")
    assert [int(state.findtext("time")) for state in states] == list(range(len(ours)))
    assert [float(state.findtext("x")) for state in states] == pytest.approx(
        [float(row["x"]) for row in ours], abs=1e-5
    )
    assert (float(ours[0]["x"]), float(ours[0]["y"])) == (0, 0)  # the file's initial state


def test_the_bench_reports_each_failure_with_its_cause(file):
    done = smpc("bench", "traffic", file(PLAIN.replace("<intervalEnd>50", "<intervalEnd>5")), "--part", "commonroad")
    assert done.returncode == 1
    assert done.stdout.count("map.xml: The goal lane was not reached") == 3


def plain(*parts, start=(0, 0, 0, 8), goal=(16, 0), steps=25):
    return cr.scenario([*cr.two_lanes(), *parts], start, goal, steps)


TOO_FAR = plain(goal=(30, 0), steps=20)
SCORED = {
    None: plain(),
    "goal missed": TOO_FAR,
    "collision": plain(cr.vehicle(5, lambda t: (-12 + 20 * t, 0, 0, 20), 25)),  # from behind, so not our fault
    "off road": plain(start=(0, -1.05, 0, 8)),  # by 0.1 m
}


@pytest.mark.parametrize("why", SCORED)
def test_a_scene_is_solved_only_by_commonroads_own_rule(file, why):
    summary = drive(file(SCORED[why])).summary()
    assert (summary["solved"], summary["unsolved_because"]) == (why is None, why)
    assert not summary["at_fault_collision"]
    assert summary["passed"] == (why != "collision")


def test_the_goal_is_tested_at_the_files_own_time_steps(file):
    """Step 7 of 0.25 s falls between two looks of the referee."""
    text = plain(goal=(15, 0), steps=7).replace('"0.1"', '"0.25"').replace("<intervalStart>1<", "<intervalStart>7<")
    summary = drive(file(text)).summary()
    assert (summary["solved"], summary["duration_s"]) == (True, 1.8)


def test_the_score_is_by_folder_and_a_refused_file_is_unsolved(tmp_path):
    for name, text in {"a/one": plain(), "a/two": "<broken", "b/c/one": TOO_FAR}.items():
        (path := tmp_path / f"scenes/{name}.xml").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    words = "bench", "traffic", tmp_path / "scenes", "--part", "commonroad", "--policy", "proposed"
    result = json.loads(smpc(*words, "--out", tmp_path / "scenes/out", "--json").stdout)
    keys = "folder", "files", "solved", "solved_pct", "goal_missed", "refused"
    assert [[row[key] for key in keys] for row in result["folders"]] == [["a", 2, 1, 50, 0, 1], ["b/c", 1, 0, 0, 1, 0]]
    assert result["rows"][0]["solved_pct"] == pytest.approx(100 / 3)
    assert len(list(tmp_path.glob("scenes/out/proposed/**/solution.xml"))) == 2
    again = smpc(*words, "--out", tmp_path / "scenes/out", "--resume")
    assert "3 of 3 runs are stored already" in again.stderr
    assert again.stdout.count("smpc sim ") == 2


def signed(sign):
    element = f"<trafficSignID>{sign}</trafficSignID><additionalValue>7.5</additionalValue>"
    lane = cr.lanelet(1, [(-60, 0), (200, 0)], '<trafficSignRef ref="70"/>')
    board = f'<trafficSign id="70"><trafficSignElement>{element}</trafficSignElement></trafficSign>'
    return cr.scenario([lane, board], (0, 0, 0, 7), (20, 0), 40)


@pytest.mark.parametrize("sign", ["274", "R2-1", "r301", "3.24", "R15", "C43", "B14", "B31", "\u03a1-32"])
def test_the_speed_sign_of_every_country_is_read(file, sign):
    scene = read_commonroad(file(signed(sign)))
    assert (scene.network["1"].speed_mps, scene.unread_signs) == (7.5, ())


def test_a_sign_that_is_not_understood_gets_a_warning(file):
    done = smpc("sim", file(signed("1002-10")), "--json")
    assert "will not heed them: '1002-10'" in done.stderr
    assert json.loads(done.stdout)["solved"]
