"""SUMO runs for real. Of CARLA the client's maps and geometry are real, and the server is a stand-in."""

import math
import os
import re
import shutil
import signal
import sys
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from support import car
from world_support import crossroads, mirrored

from smpc import config
from smpc.controller.files.text import InputError
from smpc.controller.road.maps.opendrive import from_carla, read_opendrive
from smpc.controller.road.maps.sumo import read_sumo_net
from smpc.controller.settings import Vehicle
from smpc.firmware_bridge.messages import LightPhase
from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.outlines import gap_m
from smpc.tools.world.carla_frame import track_of, transform_of
from smpc.tools.world.rehearsal import rehearse
from smpc.tools.world.world_file import load_stage

carla = pytest.importorskip("carla")

LEFT_TURN = "version: 1\nstart: {x_m: 104.8, y_m: 20, yaw_deg: 90}\ngoal: {x_m: 50, y_m: 101.6}\n"
NORTH = math.pi / 2


@pytest.fixture(scope="module")
def maps(tmp_path_factory):
    folder = crossroads(tmp_path_factory.mktemp("maps"))
    (folder / "sumo.yaml").write_text(LEFT_TURN + "sumo: {net: x.net.xml, routes: [x.rou.xml]}")
    (folder / "carla.yaml").write_text(LEFT_TURN + "carla: {map: x.xodr, vehicles: 5}")
    (folder / "x.rou.xml").write_text(
        '<routes><vType id="long" length="7" width="2.2" lcStrategic="-1" lcSpeedGain="0"/>'
        '<trip id="behind" type="long" depart="1" from="bottom0A0" to="A0top0" departLane="1" departPos="8"/>'
        "</routes>"
    )
    return folder


@pytest.fixture(scope="module")
def stages(maps):
    return {name: load_stage(str(maps / f"{name}.yaml")) for name in ("sumo", "carla")}


def test_both_formats_give_the_same_left_turn_with_its_own_light(maps, stages):
    link = re.search(r'from="bottom0A0" to="A0left0".* linkIndex="(\d+)"', (maps / "x.net.xml").read_text())[1]
    for stage, light in ((stages["sumo"], f"A0:{link}"), (stages["carla"], f"A0_{link}")):
        route, (line,) = stage.route, stage.route.stop_lines
        assert (stage.start.lane, line.light) == (-1, light)
        assert route.curve.position_m(line.s_m) == pytest.approx((101.6, 89.6), abs=0.2)
        assert route.curve.points_m[-1] == pytest.approx((50, 101.6), abs=0.5)
        assert -1 < route.junctions_m[0][0] - line.s_m < 4  # where the first crossing lane begins
        oncoming = [lane.curve for lane in stage.lanes.in_frame(route.frame).values()]
        assert any(math.dist(curve.points_m[0], (98.4, 200)) < 0.2 for curve in oncoming)
    apart_m = stages["sumo"].route.curve.project_many(stages["carla"].route.curve.points_m)[1]
    assert np.abs(apart_m).max() < 0.3


def test_in_a_left_hand_network_the_kerb_lane_is_on_the_left(tmp_path):
    text = (config.WORLDS / "two-lanes.net.xml").read_text()
    (tmp_path / "a.net.xml").write_text(text.replace("<net ", '<net lefthand="true" ').replace(",-", ","))
    kerb = read_sumo_net(tmp_path / "a.net.xml")["road_0"]
    assert (kerb.left, kerb.right) == (None, "road_1")


def test_a_two_way_opendrive_road_with_a_bend_and_two_sections(tmp_path):
    def lane(number, link):
        return (
            f'<lane id="{number}" type="driving"><link><{link} id="{number}"/></link>'
            '<width sOffset="0" a="3" b="0" c="0" d="0"/></lane>'
        )

    sections = "".join(
        f'<laneSection s="{s_m}"><left>{lane(2, link)}{lane(1, link)}</left><center><lane id="0" type="none"/></center>'
        f"<right>{lane(-1, link)}{lane(-2, link)}</right></laneSection>"
        for s_m, link in ((0, "successor"), (40, "predecessor"))
    )
    (path := tmp_path / "bend.xodr").write_text(
        '<OpenDRIVE><header revMajor="1" revMinor="4"/><road id="7" length="100" junction="-1">'
        '<type s="0" type="town"><speed max="36" unit="km/h"/></type>'
        '<planView><geometry s="0" x="0" y="0" hdg="0" length="100"><arc curvature="0.01"/></geometry></planView>'
        f"<lanes>{sections}</lanes></road></OpenDRIVE>"
    )
    network, name = read_opendrive(path), "road 7 section {} lane {}".format
    ours, oncoming = network[name(0, -1)], network[name(1, 1)]
    assert (ours.successors, ours.left, ours.right, ours.speed_mps) == ((name(1, -1),), None, name(0, -2), 10)
    assert (oncoming.successors, oncoming.left, oncoming.right) == ((name(0, 1),), None, name(1, 2))
    assert (ours.turn_rad, oncoming.turn_rad) == pytest.approx((0.4, -0.6), abs=0.02)
    np.testing.assert_allclose(np.linalg.norm(ours.centre_m - (0, 100), axis=1), 101.5, atol=0.01)


def test_sumos_drivers_queue_behind_the_twin_and_its_light_changes(stages):
    twin, phases = car("ego", 104.8, 60, 0.0, NORTH), set()
    with closing(stages["sumo"].open(Vehicle())) as sumo:
        sumo.begin(twin, 50.0)
        for _ in range(1800):
            tracks = sumo.step(twin)
            phases |= set(sumo.lights().values())
    (behind,) = tracks
    assert (behind.x_m, behind.yaw_rad, behind.speed_mps, behind.length_m) == pytest.approx(
        (104.8, NORTH, 0, 7), abs=0.01
    )
    assert gap_m(twin, behind) == pytest.approx(2.5, abs=0.05)  # SUMO's minGap, so both boxes are where it has them
    assert phases == set(LightPhase)


def test_the_twin_never_appears_on_top_of_a_vehicle():
    stage = load_stage("sumo-lane-change", ["sumo.warm_up_s=20"])
    with closing(stage.open(Vehicle())) as sumo:
        sumo.begin(far := car("ego", 495, -5.25, 0.0), 0.0)
        there = min(sumo.step(far), key=lambda track: abs(track.x_m - 100))
    with closing(stage.open(Vehicle())) as sumo:
        sumo.begin(twin := car("ego", there.x_m, there.y_m, 0.0), 0.0)
        tracks = sumo.step(twin)
    assert tracks
    assert there.id not in [track.id for track in tracks]


def test_the_car_changes_lane_among_sumos_drivers_in_lock_step(tmp_path):
    (tmp_path / "few.xml").write_text(
        '<routes><vType id="van" maxSpeed="4"/><route id="r" edges="road"/>'
        '<vehicle id="slow" type="van" route="r" depart="0" departLane="0" departPos="125"/></routes>'
    )
    stage = load_stage("sumo-lane-change", [f"sumo.routes=[{tmp_path}/few.xml]", "sumo.warm_up_s=0", "duration_s=6"])
    with mirrored(stage, tmp_path) as (mirror, rig):
        outcome = run_lockstep(rig)
    assert (stage.start.lane, rig.referee.in_goal_lane(), rig.referee.collided_with) == (-1, True, None)
    assert list(outcome.records[0].probabilities) == ["slow"]
    assert mirror.summary()["passed"]


@pytest.mark.realtime
def test_the_world_as_a_process_feeds_the_service():
    outcome, summary = rehearse("sumo-lane-change", ["duration_s=0.3", "sumo.warm_up_s=20"])
    assert summary["world"]["passed"]
    assert any(record.probabilities for record in outcome.records)
    assert (outcome.counters["traffic_refused"], summary["passed"]) == (0, False)  # too short to reach the goal


def test_carlas_frame_against_its_own_geometry(maps):
    northbound = carla.Map("x", (maps / "x.xodr").read_text()).get_waypoint(carla.Location(104.8, -40, 0))
    assert from_carla(northbound.transform) == pytest.approx((104.8, 40, NORTH), abs=1e-3)

    track, box = (
        car("a", 30, 40, 6.0, 0.7),
        carla.BoundingBox(carla.Location(1.3, 0.2, 0), carla.Vector3D(2.25, 0.9, 1)),
    )
    transform = transform_of(carla, track, 0.0, box)
    corners_m = np.array([(corner.x, -corner.y) for corner in box.get_world_vertices(transform)])
    assert corners_m.mean(axis=0) == pytest.approx((30, 40), abs=1e-4)
    assert np.ptp(corners_m @ [math.cos(0.7), math.sin(0.7)]) == pytest.approx(4.5, abs=1e-4)
    back = track_of("a", transform, transform.get_forward_vector() * 6.0, box)
    assert (back.x_m, back.y_m, back.yaw_rad, back.speed_mps, back.width_m) == pytest.approx((30, 40, 0.7, 6, 1.8))


@pytest.fixture
def server(monkeypatch):
    """Stands in for `carla.Client`. Each part accepts only the calls that the real class has."""
    client, world, actors = Mock(carla.Client), Mock(carla.World), []

    def generate(text):
        world.get_map.return_value = carla.Map("x", text)
        return world

    def spawn(_, transform):
        box = carla.BoundingBox(carla.Location(), carla.Vector3D(2, 1, 1))
        actors.append(actor := Mock(carla.Vehicle, id=len(actors) + 1, type_id="vehicle.any", bounding_box=box))
        actor.get_transform.return_value, actor.get_velocity.return_value = transform, transform.get_forward_vector()
        return actor

    client.generate_opendrive_world, client.get_trafficmanager.return_value = generate, Mock(carla.TrafficManager)
    world.get_settings, world.try_spawn_actor, world.get_snapshot = carla.WorldSettings, spawn, lambda: actors
    world.get_actors = lambda ids: [actor for actor in actors if actor.id in ids]
    world.get_blueprint_library.return_value = Mock(carla.BlueprintLibrary, filter=lambda _: ["any"])
    world.get_traffic_light_from_opendrive_id.return_value = light = Mock(carla.TrafficLight)
    light.get_state.return_value = carla.TrafficLightState.Yellow
    monkeypatch.setattr(carla, "Client", lambda *_: client)
    return SimpleNamespace(client=client, world=world, actors=actors)


def test_the_carla_world_moves_the_twin_reads_the_others_and_tidies_up(maps, stages, server):
    with closing(stages["carla"].open(Vehicle())) as world:
        world.begin(car("ego", 104.8, 20, 0.0, NORTH), 10.0)
        tracks, lights = world.step(car("ego", 104.8, 21, 2.0, NORTH)), world.lights()
        assert server.world.apply_settings.call_args[0][0].synchronous_mode
    assert from_carla(server.actors[0].set_transform.call_args[0][0]) == pytest.approx((104.8, 21, NORTH))
    assert (len(tracks), list(lights.values())) == (5, [LightPhase.YELLOW])
    network = read_sumo_net(maps / "x.net.xml")
    assert all(network.misfits_m(track.x_m, track.y_m, track.yaw_rad) for track in tracks)
    assert [track.speed_mps for track in tracks] == pytest.approx([1] * 5)
    assert all(actor.destroy.called for actor in server.actors)
    assert not server.world.apply_settings.call_args[0][0].synchronous_mode


def test_a_silent_carla_server_is_named(stages, server):
    server.client.get_server_version.side_effect = RuntimeError("time-out of 2000ms")
    with pytest.raises(InputError, match=r"CARLA at 127\.0\.0\.1:2000: time-out"):
        stages["carla"].open(Vehicle())


ENTITY = '<!DOCTYPE a [<!ENTITY e "x">]>'


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("x.xodr", "<OpenDRIVE>", ENTITY + "<OpenDRIVE>", "XML entities are not read"),
        ("x.xodr", "<line/>", "<bezier/>", r":\d+: <bezier> in <road id='\d+'>: this geometry is not supported"),
        ("x.xodr", r'(<road [^>]*length=")[^"]*', r"\g<1>200000", r"<road id='\d+'>: the map passes"),
        (
            "x.xodr",
            r'"road" elementId="\d+"',
            '"road" elementId="999"',
            r"<predecessor> in <road id='\d+'>: .*not in the map",
        ),
        ("x.xodr", r'<successor id="-\d"', '<successor id="-9"', r"<successor id='-9'>: .*has no lane -9"),
        ("x.xodr", r'hdg="[^"]*"', 'hdg="nan"', r"<geometry> in <road id='\d+'>: hdg is 'nan'"),
        ("x.xodr", "<width ", "<border ", "has no <width>"),
        ("x.net.xml", "<net ", ENTITY + "<net ", "XML entities are not read"),
        ("x.net.xml", r'(id="bottom0A0_1".*shape=")', r"\1oops ", r"<lane id='bottom0A0_1'>: its shape"),
        ("x.net.xml", r'toLane="\d"', 'toLane="7"', r":\d+: <connection>: there is no edge .* with a lane 7"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_map_is_refused_by_its_element(maps, tmp_path, name, old, new, words):
    (tmp_path / name).write_text(re.sub(old, new, (maps / name).read_text(), count=1))
    with pytest.raises(InputError, match=words):
        (read_opendrive if name.endswith("xodr") else read_sumo_net)(tmp_path / name)


def test_a_crash_of_carlas_client_is_only_a_message(maps, monkeypatch):
    monkeypatch.setattr(carla, "Map", lambda *_: os.kill(os.getpid(), signal.SIGKILL))
    with pytest.raises(InputError, match="it crashed"):
        read_opendrive(maps / "x.xodr")


@pytest.mark.parametrize(
    ("routes", "words"),
    [
        (ENTITY + "<routes/>", "XML entities are not read"),
        ('<routes><include href="other.xml"/></routes>', "<include>: included files are not read"),
        ('<routes><route id="r" edges="nowhere"/></routes>', "SUMO says: .*'nowhere'"),
    ],
    ids=["entity", "include", "edge"],
)
def test_bad_routes_are_refused(tmp_path, routes, words):
    folder = shutil.copytree(config.WORLDS, tmp_path / "worlds")
    (folder / "two-lanes.rou.xml").write_text(routes)
    with pytest.raises(InputError, match=words):
        load_stage(str(folder / "sumo-lane-change.yaml")).open(Vehicle())


@pytest.mark.parametrize(
    ("setting", "words"),
    [("start.yaw_deg=180", "start: no lane"), ("goal.y_m=30", "goal: no lane"), ("goal.x_m=50", "ahead of the start")],
)
def test_a_start_or_goal_that_cannot_be_driven_is_refused(setting, words):
    with pytest.raises(InputError, match=words):
        load_stage("sumo-lane-change", [setting])


@pytest.mark.parametrize(("module", "extra"), [("libsumo", "sumo"), ("carla", "carla")])
def test_a_missing_extra_is_named(stages, monkeypatch, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install '\.\[{extra}\]'"):
        stages[extra].open(Vehicle())
