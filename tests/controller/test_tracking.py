import math
from dataclasses import replace

import numpy as np
import pytest
from support import car, circle, settings_with, straight_route

from smpc.controller.estimation.others import Scene
from smpc.controller.estimation.track_filter import kind_of
from smpc.controller.estimation.tracking import Tracking
from smpc.controller.prediction.lane_predictor import LanePredictor
from smpc.controller.road.lanes import lanes_of_route
from smpc.controller.road.route import Route
from smpc.firmware_bridge.messages import RoadUser, Track, TrafficMessage
from smpc.firmware_bridge.traffic import decode_traffic, encode_traffic

ROAD = straight_route(lanes_left=1)


def tracked(reports_at, seconds, route=ROAD, driving=True):
    """The scene at each tick."""
    tracking = Tracking(settings_with(), route)
    ticks = np.arange(round(10 * seconds) + 1) / 10
    return [tracking.update(Scene(t, tuple(reports_at(t))), 0j, driving) for t in ticks.tolist()]


def test_it_learns_the_senders_noise_and_its_doubt_is_true():
    rng = np.random.default_rng(0)
    scenes = tracked(lambda t: [car("a", 10 * t + rng.normal(0, 0.3), rng.normal(0, 0.3), 10 + rng.normal(0, 0.2))], 30)
    errors_m = [scene.tracks[0].y_m for scene in scenes[50:]]
    assert np.std(errors_m) < 0.11
    assert 0.8 < np.mean([scene.estimates[0].position_std_m for scene in scenes[50:]]) / np.std(errors_m) < 2


def test_it_gives_acceleration_and_turn_rate():
    def braking(t):
        since_s = max(t - 1, 0)
        return [car("a", 15 * t - 3 * since_s**2, 0, 15 - 6 * since_s)]

    assert tracked(braking, 1.3)[-1].estimates[0].accel_mps2 == pytest.approx(-6, abs=0.8)
    turning = tracked(lambda t: [car("a", 20 * math.sin(0.4 * t), 20 - 20 * math.cos(0.4 * t), 8, 0.4 * t)], 12)
    assert turning[-1].estimates[0].turn_rate_radps == pytest.approx(0.4, abs=0.01)


def test_a_box_turned_round_is_the_same_vehicle_even_if_it_flickers():
    for reversed_at in (lambda t: True, lambda t: round(10 * t) % 3 == 0):
        scenes = tracked(lambda t, r=reversed_at: [car("a", 25 * t, 0, -25 if r(t) else 25, math.pi * r(t))], 2)
        assert all((s.tracks[0].speed_mps, s.tracks[0].yaw_rad) == pytest.approx((25, 0), abs=1e-6) for s in scenes)


def test_swapped_and_renewed_ids_change_no_track():
    def reports(t):
        first, second = ("a", "b") if t < 1 else ("b", "a") if t < 2 else ("c", "a")
        return [car(first, 10 * t, 0, 10), car(second, 5 + 8 * t, 3.5, 8)]

    for scene in tracked(reports, 3):
        assert {track.id: (track.y_m, round(track.speed_mps, 6)) for track in scene.tracks} == {
            "a": (0, 10),
            "b": (3.5, 8),
        }


def test_an_id_that_jumps_leaves_no_ghost():
    (track,) = tracked(lambda t: [car("a", 10 * t + 40 * (t > 1), 0, 10)], 1.2)[-1].tracks
    assert (track.id, track.x_m) == ("a", pytest.approx(52))


def test_a_standing_vehicle_is_kept_until_another_is_seen_in_its_place():
    def reports(t):
        return [car("parked", 50, 0, 0)] * (t < 2) + [car("passing", 10 * (t - 60), 0, 10)] * (t > 60)

    scenes = tracked(reports, 66)
    assert [track.id for track in scenes[600].tracks] == ["parked"]
    assert [track.id for track in scenes[-1].tracks] == ["passing"]
    assert tracked(reports, 7, driving=False)[-1].tracks == ()


@pytest.mark.parametrize(("speed_mps", "seen_s", "gone_s"), [(8, 2, 6.2), (0, 0.15, 1.5)])
def test_passing_traffic_and_phantoms_leave_no_ghost(speed_mps, seen_s, gone_s):
    scenes = tracked(lambda t: [car("a", 30, -20 + speed_mps * t, speed_mps, math.pi / 2)] * (t < seen_s), gone_s)
    assert (len(scenes[round(10 * seen_s) + 8].tracks), scenes[-1].tracks) == (1, ())


def test_a_lost_vehicle_follows_the_bend_and_keeps_braking():
    route = Route(ROAD.frame, circle(60))

    def truth(t):
        s_m = 10 + 12 * t - t**2
        return car("a", *route.curve.position_m(s_m), 12 - 2 * t, float(route.curve.heading_rad(s_m)))

    scene = tracked(lambda t: [truth(t)] * (t < 2), 4, route)[-1]
    assert (scene.tracks[0].x_m, scene.tracks[0].y_m) == pytest.approx((truth(4).x_m, truth(4).y_m), abs=0.2)
    assert scene.estimates[0].seen_s == 1.9


@pytest.mark.parametrize(
    ("size_m", "speed_mps", "kind"),
    [
        ((0.5, 0.5), 1, "pedestrian"),
        ((1.8, 0.6), 5, "bicycle"),
        ((2.1, 0.8), 20, "motorcycle"),
        ((12, 2.5), 9, "truck"),
    ],
)
def test_without_a_kind_size_and_speed_decide(size_m, speed_mps, kind):
    track = Track("a", 0, 0, 0, speed_mps, *size_m)
    assert (kind_of(track), kind_of(replace(track, kind=RoadUser.BUS))) == (kind, "bus")


@pytest.mark.parametrize(
    ("sent", "kind"), [(b'"bicycle"', "bicycle"), (b'"Bus"', "bus"), (b'"tram"', None), (b"[3]", None)]
)
def test_the_link_carries_the_kind_and_ignores_one_that_it_does_not_know(sent, kind):
    datagram = encode_traffic(TrafficMessage(45, 5, (replace(car("a", 0), kind=RoadUser.CAR),)), "s", 1)
    assert decode_traffic(datagram.replace(b'"car"', sent))[0].tracks[0].kind == kind


@pytest.mark.parametrize(
    ("kind", "yaw_rad", "end_m"), [("pedestrian", 0.5, 1.5 * 2 * math.sin(0.5)), ("bicycle", 0, 0)]
)
def test_pedestrians_and_cyclists_are_not_drawn_to_the_middle_of_a_lane(kind, yaw_rad, end_m):
    track = Track("a", 50, -1.5, yaw_rad, 1.5 if yaw_rad else 6, 1, 0.5, None, RoadUser(kind))
    (forecast,) = LanePredictor(settings_with(), lanes_of_route(ROAD)).predict(0, [track], car("", 0), 0)
    assert [mode.name for mode in forecast.modes] == ["brake", "keep"]
    assert forecast.modes[1].mean[10, 1] == pytest.approx(-1.5 + end_m, abs=0.01)


def test_who_trailed_us_is_judged_for_now_and_not_for_when_the_message_was_made():
    reports = car("leader", -2, 0, 25), car("follower", -12, 3.5, 25)
    scene = Tracking(settings_with(), straight_route()).update(Scene(0.0, reports), 0j, True, age_s=0.3)
    assert [estimate.trailed for estimate in scene.estimates] == [False, True]


@pytest.mark.parametrize(
    ("newcomer", "same"),
    [
        (car("new", 66, 0, 8), True),
        (car("new", 66, 3.5, 8), False),  # in the next lane
        (car("new", 66, 0, 8, math.pi), False),
        (car("new", 66, 0, 0), False),
        (car("new", 56, 0, 14), False),  # too fast to have started there
        (car("new", 66, 0, 2), False),  # too slow to have come so far
        (replace(car("new", 66, 0, 8), length_m=5.5), False),
    ],
)
def test_a_lost_standing_vehicle_is_given_up_only_for_a_newcomer_that_it_could_be(newcomer, same):
    scene = tracked(lambda t: [car("old", 50, 0, 0)] if t <= 2 else [newcomer] * (t >= 6), 6)[-1]
    assert {track.id for track in scene.tracks} == ({"new"} if same else {"new", "old"})
