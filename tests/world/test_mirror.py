import json
import math
import threading
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support import car, rig_of
from typer.testing import CliRunner
from world_support import SITE, mirrored

from smpc import config
from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import load_model
from smpc.controller.road.lanes import LaneFile
from smpc.controller.road.route_file import load_route
from smpc.firmware_bridge.traffic import decode_traffic
from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.realtime.wires import Loopback
from smpc.hil_tests.scenario.commonroad import read_commonroad
from smpc.tools.cli import app
from smpc.tools.world.mirror import Phase
from smpc.tools.world.site import load_site
from smpc.tools.world.stage import STEP_S
from smpc.tools.world.stream import locate
from smpc.tools.world.world_file import load_stage


class Escort:
    """A simulator whose one vehicle is wherever `place` puts it, given the twin."""

    def __init__(self, place):
        self.place, self.twins = place, []

    def begin(self, twin, s_m):
        pass

    def step(self, twin):
        self.twins.append(twin)
        return [self.place(twin)]

    def lights(self):
        return {}

    def close(self):
        pass


def escorted(place, *overrides):
    escort = Escort(place)
    return escort, replace(load_stage("fault-course", overrides), open=lambda _: escort)


def stream_for(rig, steps):
    """With the safety driver at the wheel."""
    return [decode_traffic(datagram)[0] for _ in range(steps) for datagram in rig.step().traffic]


def test_the_twin_is_the_centre_of_the_real_car_in_the_worlds_coordinates(tmp_path):
    escort, stage = escorted(lambda twin: replace(twin, id="beside", y_m=twin.y_m + 3))
    with mirrored(stage, tmp_path) as (mirror, rig):
        beside = stream_for(rig, 101)[-1].tracks[0]
    real, twin = rig.world.ego, escort.twins[-1]
    true_place = rig.world.route.curve.project(real.x_m, real.y_m)
    assert stage.route.curve.project(twin.x_m, twin.y_m) == pytest.approx(true_place, abs=0.04)
    assert math.dist((beside.x_m, beside.y_m), (real.x_m, real.y_m)) == pytest.approx(3, abs=0.04)
    assert (math.cos(beside.yaw_rad - real.yaw_rad), beside.speed_mps) == pytest.approx((1, 7), abs=0.05)
    assert mirror.summary()["passed"]


def test_a_scenario_begins_on_the_real_ground_as_it_is_written(tmp_path):
    with mirrored(load_stage("lane-change"), tmp_path) as (_, rig):
        stream_for(rig, 150)
    plain = rig_of("lane-change")
    for _ in range(150):
        plain.step()
    found, written = ({t.id: w.route.curve.project(t.x_m, t.y_m) for t in w.others} for w in (rig.world, plain.world))
    assert found.keys() == written.keys() != set()
    for name, place in written.items():
        assert found[name] == pytest.approx(place, abs=0.3)


def test_a_commonroad_file_plays_from_the_moment_that_the_car_is_at_its_start(data, tmp_path):
    path = min((data / "commonroad").glob("*US101*"), key=lambda path: path.stat().st_size)
    with mirrored(load_stage(str(path)), tmp_path) as (mirror, rig):
        stream_for(rig, 200)
    recorded = [track for recording in read_commonroad(path).recordings if (track := recording.at(0.5))]
    found = {track.id: mirror.placement.to_world(track) for track in rig.world.others}
    assert len(found) == len(recorded) > 5
    for track in recorded:
        assert (
            math.dist((track.x_m, track.y_m), (found[track.id].x_m, found[track.id].y_m))
            < 0.1 + STEP_S * track.speed_mps
        )


def test_a_stale_pose_ends_the_stream_and_the_service_falls_back(tmp_path):
    stage = load_stage("fault-course", ["duration_s=1.2"])
    with mirrored(stage, tmp_path, hears=lambda time_s: time_s < 0.3) as (mirror, rig):
        records = run_lockstep(rig).records
    first = next(record for record in records if record.state == "fallback")
    assert (records[0].state, first.faults, mirror.phase) == ("engaged", ["traffic-lost"], Phase.NO_POSE)
    assert 0.3 + 0.5 < first.t < 0.3 + 0.2 + 0.5 + 0.15


def test_the_world_keeps_time_through_a_dropout_and_ends_with_its_duration(tmp_path):
    stage = load_stage("fault-course", ["duration_s=0.5"])
    with mirrored(stage, tmp_path, hears=lambda time_s: not -1 < time_s < -0.5) as (mirror, rig):
        messages = stream_for(rig, 250)
    first, last = (next(t for t in message.tracks if t.id == "leader") for message in (messages[2], messages[-1]))
    summary = mirror.summary()
    assert (mirror.phase, summary["stale_pose_s"]) == (Phase.OVER, pytest.approx(0.3, abs=0.06))
    assert len(messages) == pytest.approx((2 - 0.3) / 0.05, abs=2)
    assert math.dist((first.x_m, first.y_m), (last.x_m, last.y_m)) / first.speed_mps == pytest.approx(1.9, abs=0.11)


@pytest.mark.parametrize(
    ("ahead_m", "lane", "phase"),
    [(-20, 0, Phase.RUN_UP), (20, 0, Phase.NOT_AT_START), (0, 1, Phase.NOT_AT_START), (-90, 0, Phase.OFF_ROUTE)],
)
def test_traffic_never_appears_about_a_car_that_is_elsewhere(tmp_path, ahead_m, lane, phase):
    stage = load_stage("fault-course")
    with mirrored(stage, tmp_path) as (mirror, rig):
        world = rig.world
        world.s_m += ahead_m
        place_m = world.route.curve.position_m(world.s_m, 3.5 * lane).tolist()
        world.car = type(world.car)(stage.plant, *place_m, float(world.route.curve.heading_rad(world.s_m)), 7.0)
        messages = stream_for(rig, 30)
    assert (mirror.phase, mirror.summary()["passed"]) == (phase, False)
    assert [message.tracks for message in messages] == ([()] * 6 if phase is Phase.RUN_UP else [])


def test_a_world_behind_the_clock_tells_its_age_and_then_falls_silent(tmp_path):
    with mirrored(load_stage("fault-course"), tmp_path) as (mirror, rig):
        stream_for(rig, 20)
        ages_s = []
        for _ in range(12):  # each step of 0.05 s takes 0.1 s
            for _ in range(10):
                rig.world.advance(0.0, 0.0)
                mirror.pose.feed(rig.world.time_s, rig.rt3000.packet())
            if datagram := mirror.poll(rig.world.time_s):
                ages_s.append(decode_traffic(datagram)[0].age_s)
    np.testing.assert_allclose(ages_s, 0.09 + 0.05 * np.arange(9), atol=1e-3)
    assert mirror.phase is Phase.BEHIND


def test_a_touch_fails_the_run(tmp_path):
    with mirrored(escorted(lambda twin: car("close", twin.x_m + 4, twin.y_m))[1], tmp_path) as (mirror, rig):
        stream_for(rig, 20)
    assert (mirror.summary()["collided_with"], mirror.summary()["passed"]) == ("close", False)


@pytest.mark.parametrize("changes", [{"x_m": math.nan}, {"length_m": 80.0}])
def test_a_vehicle_that_the_link_cannot_carry_stops_the_world(tmp_path, changes):
    stage = escorted(lambda twin: replace(twin, id="odd", y_m=twin.y_m + 9, **changes))[1]
    with mirrored(stage, tmp_path) as (_, rig), pytest.raises(InputError, match="cannot carry"):
        stream_for(rig, 20)


def test_exported_files_lie_on_the_mark(tmp_path):
    arguments = ["world", "left-turn", "--export", str(tmp_path), "--json", f"--set=site.{SITE[0]}"]
    result = json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)
    route, stage = load_route(tmp_path / "route.csv"), load_stage("left-turn")
    assert route.frame.to_geodetic(*route.curve.position_m(stage.mark_s_m)) == pytest.approx((57.78, 12.77), abs=1e-7)
    assert math.cos(route.curve.heading_rad(0.0) - math.radians(90 - 215)) == pytest.approx(1, abs=1e-7)
    assert result["extent_m"]["left"] > 10 * result["extent_m"]["right"]
    placed = (lanes := load_model(LaneFile, tmp_path / "lanes.yaml")).in_frame(route.frame)
    for name, lane in stage.lanes.in_frame(stage.route.frame).items():
        places_m = np.arange(0.0, lane.curve.length_m, 5.0)
        written = stage.route.curve.project_many(lane.curve.position_m(places_m))
        np.testing.assert_allclose(
            route.curve.project_many(placed[name].curve.position_m(places_m)), written, atol=0.03
        )
        assert len(lanes.lanes[name].points_m) < len(lane.curve.points_m) / 3


def test_locating_a_parked_car_gives_its_mark(tmp_path):
    with mirrored(load_stage("field-lane-change"), tmp_path) as (_, rig), closing(Loopback()) as wire:
        link = f"nav={{udp: {{address: 127.0.0.1, port: {wire.port}, sender: 127.0.0.1}}}}"
        site, done = load_site(None, [*SITE, link]), threading.Event()

        def transmit():
            while not done.wait(0.01):
                wire.send(rig.rt3000.packet())

        (thread := threading.Thread(target=transmit)).start()
        try:
            mark, quality = locate(site.nav, site.vehicle)
        finally:
            done.set()
            thread.join()
    assert (mark.lat_deg, mark.lon_deg) == pytest.approx((57.78, 12.77), abs=1e-6)
    assert (mark.heading_deg, quality.label) == (pytest.approx(215, abs=0.3), "rtk-fixed")


def test_the_site_preset_loads():
    assert load_site(config.PRESETS / "site.yaml").nav.udp.port == 3000
