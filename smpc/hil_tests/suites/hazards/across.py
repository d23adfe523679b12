"""Families with lights, junctions, oncoming traffic, pedestrians and cyclists."""

from smpc.hil_tests.suites.hazards.draft import HALF_CAR_M, LANE_M, START_M, Draft

_FAR_M = 150.0  # from the start of a crossing lane to our own
_KERB_M = LANE_M / 2 + 0.25


def light_changes(draft: Draft) -> None:
    """Yellow comes anywhere from too late for a stop to well in time."""
    draft.set_speed(7, 18)
    draft.any_road(lanes=(1, 1, 2))
    speed_mps = draft.speed_mps
    at_yellow_m = speed_mps * 0.5 + speed_mps**2 / (2 * draft.between(1.2, 5))
    yellow_s = max(draft.between(1, 2.5), (draft.stopping_m - at_yellow_m) / speed_mps)
    changes = [[yellow_s, "yellow"], [yellow_s + draft.between(2, 4), "red"]]
    line_m = START_M + HALF_CAR_M + speed_mps * yellow_s + at_yellow_m
    draft.road["lights"] = {"main": {"s_m": line_m, "changes": changes}}
    if draft.chance(0.5):
        gap_m = 4 + speed_mps * draft.between(0.6, 1.5)
        draft.add_follower("follower", gap_m, speed_mps, reaction_s=draft.between(0.6, 1.3), max_brake_mps2=7)
    draft.critical, draft.duration_s = {"at_s": yellow_s + draft.between(-1, 2)}, yellow_s + 4 + speed_mps / 2.5


def crossing(draft: Draft) -> None:
    """A car from the side, due when we are. It keeps coming, gives way, or waits and then pulls out."""
    draft.set_speed(6, 14)
    draft.straight_road()
    cross_m, side = START_M + HALF_CAR_M + draft.stopping_m + draft.between(4, 15), draft.pick((1, -1))
    due_s, line_m = (cross_m - START_M) / draft.speed_mps, _FAR_M - LANE_M
    draft.add_lane("side", cross_m, side * _FAR_M, -side * 90, 2 * _FAR_M, yield_at_m=line_m)
    draft.road["rules"] += [
        {"from_m": cross_m - LANE_M / 2, "junction": True},
        {"from_m": cross_m + LANE_M / 2, "junction": False},
    ]
    speed_mps, conduct = draft.between(6, 13), draft.pick(("keeps coming", "keeps coming", "gives way", "pulls out"))
    s_m = _FAR_M - speed_mps * (due_s + draft.between(-0.6, 1.0))
    if conduct == "keeps coming":
        draft.add("crosser", draft.motor_kind(), s_m, speed_mps, lane="side", max_brake_mps2=draft.pick((0, 4)))
    elif conduct == "gives way":
        stops = {"at_s": 0.0, "stop_at_m": line_m, "rate_mps2": draft.between(2, 5)}
        draft.add("crosser", "car", s_m, speed_mps, stops, lane="side")
    else:
        starts = {"at_s": max(due_s - draft.between(1.5, 3.5), 0.5), "speed_mps": speed_mps, "rate_mps2": 2.0}
        draft.add("crosser", "car", line_m - HALF_CAR_M, 0.0, starts, lane="side", max_brake_mps2=0)
    draft.critical, draft.duration_s = {"at_s": 0.0, "at_m": cross_m - draft.between(0, 20)}, due_s + 5


def left_turn(draft: Draft) -> None:
    """Across an oncoming car that keeps its speed, eases off, speeds up or gives way."""
    draft.set_speed(6, 9)
    turn_m, radius_m = START_M + draft.between(18, 28), 12.0
    pieces = [{"straight_m": turn_m}, {"turn_deg": 90, "radius_m": radius_m}, {"straight_m": 150}]
    draft.road["shape"] = {"pieces": pieces}
    draft.road["rules"] += [
        {"shoulder_m": 0.5},
        {"from_m": turn_m + 5.5, "junction": True},  # the stretch on which our box reaches into the oncoming lane
        {"from_m": turn_m + 14, "junction": False},
    ]
    line_m = _FAR_M - radius_m
    draft.add_lane("oncoming", turn_m + 8.5 + _FAR_M, LANE_M, 180, 2 * _FAR_M, yield_at_m=line_m)
    speed_mps, due_s = draft.between(7, 13), (turn_m + 10 - START_M) / (0.75 * draft.speed_mps)
    changes = {"at_s": draft.between(1, due_s), "speed_mps": speed_mps * draft.between(0.5, 1.3), "rate_mps2": 2.0}
    gives_way = {"at_s": 0.0, "stop_at_m": line_m, "rate_mps2": draft.between(2, 4)}
    actions = draft.pick(([], [changes], [changes], [gives_way]))
    s_m = _FAR_M - speed_mps * (due_s + draft.between(-0.5, 2.5))
    draft.add("oncoming", "car", s_m, speed_mps, *actions, lane="oncoming", max_brake_mps2=draft.pick((0, 4)))
    draft.critical, draft.duration_s = {"at_s": 0.0, "at_m": turn_m + draft.between(-8, 10)}, due_s + 6


def oncoming_drifts(draft: Draft) -> None:
    """Into our lane, and perhaps back again."""
    draft.set_speed(8, 20)
    draft.straight_road()
    speed_mps, at_s, change_s = draft.between(8, 18), draft.between(1, 2), draft.between(3, 5)
    meets_s = at_s + change_s * draft.between(0.6, 1.3)
    actions = [{"at_s": at_s, "change_lane": "left", "duration_s": change_s}]
    if draft.chance(0.4):
        actions.append({"at_s": at_s + change_s / 2, "change_lane": "right", "duration_s": 2.5})
    draft.add_lane("oncoming", START_M + (draft.speed_mps + speed_mps) * meets_s + 50, LANE_M, 180, 500)
    draft.add("oncoming", "car", 50, speed_mps, *actions, lane="oncoming", max_brake_mps2=draft.pick((0, 6)))
    draft.critical, draft.duration_s = {"at_s": draft.between(at_s, meets_s)}, meets_s + 3


def oncoming_stops(draft: Draft) -> None:
    """In our own lane, as on a narrow street. It brakes for us."""
    draft.set_speed(3, 7)
    draft.straight_road()
    speed_mps = draft.between(3, 5.5)
    gap_m = draft.stopping_m + speed_mps * draft.between(9, 10)
    draft.add_lane("towards", START_M + 2 * HALF_CAR_M + gap_m + 50, 0, 180, 250)
    draft.add("oncoming", "car", 50, speed_mps, lane="towards", headway_s=draft.between(0.5, 1.5))
    draft.critical, draft.duration_s = {"at_s": draft.between(3, 9)}, 14.0


def pedestrian(draft: Draft) -> None:
    """Steps off the kerb, from too close for any braking to well in time, and may stop in the road."""
    draft.set_speed(6, 15)
    draft.straight_road()
    at_s, notice_s, side = draft.between(1, 2.5), draft.between(1.2, 4), draft.pick((1, -1))
    walk_m = START_M + HALF_CAR_M + draft.speed_mps * (at_s + notice_s)
    draft.add_lane("walk", walk_m, side * 30, -side * 90, 60)
    speed_mps = draft.between(1, 2.5)
    from_centre_m = max(speed_mps * (notice_s - draft.between(0, 1)), _KERB_M + 0.3)
    actions = [{"at_s": at_s, "speed_mps": speed_mps, "rate_mps2": 3.0}]
    if draft.chance(0.25):
        actions.append({"at_m": 30 - draft.between(0.3, 1.2), "speed_mps": 0.0, "rate_mps2": 3.0})
    draft.add("walker", "pedestrian", 30 - from_centre_m, 0.0, *actions, lane="walk", max_brake_mps2=0)
    if draft.chance(0.3):
        draft.add_follower("follower", draft.following_gap_m(), draft.speed_mps, max_brake_mps2=7)
    draft.critical, draft.duration_s = {"at_s": at_s + draft.between(0, notice_s)}, at_s + notice_s + 3.5


def cyclist(draft: Draft) -> None:
    """At the kerb: it swerves in ahead of us, or rolls up alongside while we stop for a light."""
    draft.set_speed(5, 12)
    draft.straight_road()
    draft.add_lane("kerb", 0, -draft.between(1.7, 2.3), 0, draft.road_m, width_m=2)
    speed_mps, at_s = draft.between(3, min(draft.speed_mps - 1, 6)), draft.between(1, 2.5)
    if draft.chance(0.6):
        swerves = {"at_s": at_s, "change_lane": "left", "duration_s": draft.between(1.5, 3.5)}
        s_m = START_M + 6 + (draft.speed_mps - speed_mps) * (at_s + draft.between(1.5, 3.5))
        draft.add("cyclist", "bicycle", s_m, speed_mps, swerves, lane="kerb", max_brake_mps2=0)
    else:
        line_m = START_M + HALF_CAR_M + draft.stopping_m
        draft.road["lights"] = {"main": {"s_m": line_m, "phase": "red"}}
        filters = {"at_s": 0.0, "stop_at_m": line_m - 1, "rate_mps2": 1.5}
        s_m = line_m - speed_mps * draft.between(7, 9)
        draft.add("cyclist", "bicycle", s_m, speed_mps, filters, lane="kerb", max_brake_mps2=0)
        draft.duration_s = 12.0
    draft.critical = {"at_s": at_s + draft.between(0, 3)}
