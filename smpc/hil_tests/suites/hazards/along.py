"""Families in which everyone goes our way."""

from smpc.hil_tests.suites.hazards.draft import HALF_CAR_M, START_M, Draft


def _towards(lane: int) -> str:
    return "left" if lane > 0 else "right"


def leader_brakes(draft: Draft) -> None:
    closes_up = draft.chance(0.3)  # we would go faster, and so come to a gap of our own choosing
    draft.set_speed(8, 18 if closes_up else 25)
    draft.cruise_mps += 3 * closes_up
    draft.any_road()
    at_s = draft.between(4, 6) if closes_up else draft.between(1, 3)
    gap_m = 4 + 1.1 * draft.speed_mps if closes_up else draft.following_gap_m()
    draft.add_ahead("leader", gap_m, draft.speed_mps, draft.braking(at_s))
    draft.add_neighbour()
    draft.critical, draft.duration_s = {"at_s": at_s + draft.between(-0.5, 2.5)}, at_s + 3 + draft.speed_mps / 3


def standing_car(draft: Draft) -> None:
    draft.set_speed(6, 22)
    draft.any_road()
    speed_mps = draft.pick((0.0, 0.0, draft.between(1, 4)))
    draft.add_ahead("obstacle", draft.stopping_m + draft.between(0, 15), speed_mps)
    draft.add_neighbour()
    draft.critical, draft.duration_s = {"at_s": draft.between(1.5, 5)}, 5 + draft.speed_mps / 2.4


def cut_in(draft: Draft) -> None:
    draft.set_speed(9, 25)
    draft.any_road(lanes=(2, 3))
    lane, at_s, slower_mps = draft.pick(draft.lanes_beside), draft.between(1, 2.5), draft.between(0.5, 6)
    actions = [{"at_s": at_s, "change_lane": _towards(-lane), "duration_s": draft.between(2, 5)}]
    if draft.chance(0.3):
        actions.append(draft.braking(at_s + draft.between(2, 4)))
    gap_m = slower_mps * (at_s + draft.between(1, 3)) + draft.between(2, 10)
    draft.add_ahead("cutter", gap_m, draft.speed_mps - slower_mps, *actions, lane=f"route:{lane}")
    draft.critical, draft.duration_s = {"at_s": at_s + draft.between(0.5, 3)}, at_s + 7


def cut_out(draft: Draft) -> None:
    """The leader swerves round a standing car. A tracker that cannot see through it reports that car late."""
    draft.set_speed(8, 20)
    draft.any_road(lanes=(2, 3))
    gap_m, at_s, change_s = draft.following_gap_m(), draft.between(1, 2), draft.between(2, 3)
    swerve = {"at_s": at_s, "change_lane": _towards(draft.pick(draft.lanes_beside)), "duration_s": change_s}
    draft.add("leader", "car", START_M + 2 * HALF_CAR_M + gap_m, draft.speed_mps, swerve, max_brake_mps2=0)
    beyond_m = gap_m + 2 * HALF_CAR_M + draft.speed_mps * (at_s + change_s)
    draft.add_ahead("obstacle", max(beyond_m, draft.stopping_m), 0.0)
    if draft.chance(0.5):
        draft.dropouts.append({"id": "obstacle", "at_s": -2.0, "for_s": 2 + at_s + change_s / 2})
    draft.critical, draft.duration_s = {"at_s": at_s + draft.between(1, 4)}, 6 + draft.speed_mps / 2.5


def late_follower(draft: Draft) -> None:
    """We must stop, for a light or a car, with a driver behind who brakes late and hard."""
    draft.set_speed(5, 14)
    draft.any_road(lanes=(1, 1, 2))
    room_m = draft.stopping_m + draft.between(0, 8)
    if draft.chance(0.5):
        draft.road["lights"] = {"main": {"s_m": START_M + HALF_CAR_M + room_m, "phase": "red"}}
    else:
        draft.add_ahead("obstacle", room_m, 0.0)
    behind_us_m = START_M - HALF_CAR_M + room_m - draft.between(4, 7)
    late = {"at_s": 0.0, "stop_at_m": behind_us_m, "rate_mps2": draft.between(5, 8)}
    gap_m = 8 + draft.speed_mps * draft.between(1.8, 3.5)
    draft.add_follower("follower", gap_m, draft.speed_mps + draft.between(0, 2), late, max_brake_mps2=0)
    draft.critical, draft.duration_s = {"at_s": draft.between(2, 6)}, 7 + draft.speed_mps / 2.5


def lane_change(draft: Draft) -> None:
    """The route asks for the next lane, where a car may close up, while the car ahead in either lane may brake."""
    draft.set_speed(7, 22)
    draft.any_road(lanes=(2, 3))
    lane, speed_mps = draft.pick(draft.lanes_beside), draft.speed_mps
    draft.road["rules"].append({"from_m": START_M + draft.between(3, 20), "lane": lane})
    closes = {"at_s": draft.between(0.5, 3), "speed_mps": speed_mps + draft.between(2, 6), "rate_mps2": 2.0}
    gap_m = 4 + speed_mps * draft.between(0.6, 1.6)
    draft.add_follower("trailer", gap_m, speed_mps, closes, lane=f"route:{lane}")
    if draft.chance(0.7):
        brakes = draft.braking(draft.between(2, 4))
        draft.add_ahead("leader", draft.following_gap_m(), speed_mps, brakes, lane=f"route:{draft.pick((0, lane))}")
    draft.critical, draft.duration_s = {"at_s": 0.0, "offset_m": draft.between(0.3, 2.5)}, 9.0


def open_road(draft: Draft) -> None:
    """Nobody else, up to motorway speed: only the car, the road and the faults."""
    draft.set_speed(8, 25)
    draft.cruise_mps += draft.pick((0.0, draft.between(2, 9)))
    draft.any_road()
    draft.critical, draft.duration_s = {"at_s": draft.between(1, 6)}, 9.0
