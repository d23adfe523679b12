"""From a seed to the values of a scenario file."""

from collections.abc import Callable
from typing import Any

from smpc.hil_tests.suites.hazards import across, along, errors
from smpc.hil_tests.suites.hazards.draft import START_M, Draft, Values

FAMILIES: dict[str, Callable[[Draft], None]] = {
    "leader-brakes": along.leader_brakes,
    "standing-car": along.standing_car,
    "cut-in": along.cut_in,
    "cut-out": along.cut_out,
    "late-follower": along.late_follower,
    "lane-change": along.lane_change,
    "open-road": along.open_road,
    "light-changes": across.light_changes,
    "crossing": across.crossing,
    "left-turn": across.left_turn,
    "oncoming-drifts": across.oncoming_drifts,
    "oncoming-stops": across.oncoming_stops,
    "pedestrian": across.pedestrian,
    "cyclist": across.cyclist,
}
_LONGEST_S = 14.0


def family_of(seed: int) -> str:
    """They take turns, so that a short campaign meets them all."""
    return list(FAMILIES)[seed % len(FAMILIES)]


def draw_scenario(seed: int) -> Values:
    draft = Draft(seed)
    FAMILIES[family_of(seed)](draft)
    draft.duration_s = min(draft.duration_s, _LONGEST_S)
    draft.road["rules"].insert(0, {"speed_mps": draft.cruise_mps})
    limits = {"speed_mps": max(draft.cruise_mps + 1.5, 15.5), "emergency_decel_mps2": draft.emergency_mps2}
    values = {
        "version": 1,
        "duration_s": draft.duration_s,
        "road": draft.road,
        "ego": {"s_m": START_M, "speed_mps": draft.speed_mps},
        "vehicles": draft.vehicles,
        "tracker": errors.tracker_errors(draft),
        "plant": errors.plant_errors(draft),
        "fault": errors.faults(draft),
        "controller": {"limits": limits},
    }
    return {key: _rounded(value) for key, value in values.items()}


def _rounded(value: Any) -> Any:
    """So that a written scenario is easy to read."""
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_rounded(each) for each in value]
    return round(value, 2) if isinstance(value, float) else value
