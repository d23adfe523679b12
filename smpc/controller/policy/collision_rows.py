"""A separating half-plane for each other vehicle, mode and step.

Along the normal n it asks n . (p - o) >= h_other(n) + h_own(n) + clearance, with h the support function of each
box. That is exact for boxes at the linearisation's headings, and any normal is safe; a poor one only costs room.
Where the normal turns from one step to the next, each of the two rows also covers its half of the motion between them.
"""

import math
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Complexes, Floats, Ints
from smpc.controller.compiled import inlined, kernel
from smpc.controller.policy.model import HEADING, INPUTS, OFFSET, S
from smpc.controller.policy.obstacles import NearTerm, Obstacles
from smpc.controller.policy.risk import expected_sigmas, sigmas_for
from smpc.controller.policy.rows import Group, Kind, Rows, Table
from smpc.controller.policy.tree import Tree
from smpc.controller.road.curve import Curve
from smpc.controller.road.lookup import centre_at, interpolated
from smpc.controller.settings import Settings

_FAN = np.exp(2j * np.pi * np.arange(16) / 16)
_OWN_AXES = np.array([1, 1j, -1, -1j])
_CLOSE_M, _CLOSE_M_PER_S = 3.0, 2.5
_SAME_NORMAL = 0.995  # cosine
_OWN_VARIANCE_M2 = 0.04  # only steers the choice of normal


class Sides(NamedTuple):
    """A half-plane is chosen from the guess, once that is moved along our path to the chosen side of the obstacle."""

    guess: Floats  # (J, N + 1, 8)
    least_m: Floats  # (M, N + 1), as is the next: the arc lengths that are on that side
    most_m: Floats
    path_s_m: Floats
    path_offset_m: Floats
    path_heading_rad: Floats


class _Own(NamedTuple):
    halves_m: complex
    clearance_m: float
    step_s: float


class _Anchor(NamedTuple):
    s_m: float
    offset_m: float
    place_m: complex
    road_back: complex  # turns a vector into the road's frame
    own_back: complex  # and into ours
    stretch: float  # of the way per metre of arc length


class _Pair(NamedTuple):
    """Our box and another."""

    apart_m: complex
    own_back: complex
    other_back: complex
    own_halves_m: complex
    other_halves_m: complex
    round_m2: float
    oval_m2: complex


def collision_kinds(tree: Tree, followers: set[str], trailing: set[str]) -> list[Kind]:
    def kind(name: str, label: str, eta: float | None, probability: float, others_at: int) -> Kind:
        group = Group.FOLLOWER if name in followers else Group.COLLISION
        return Kind(label, group, True, eta, name in trailing, probability, others_at)

    kinds = [kind(name, f"vehicle {name}", None, 1.0, INPUTS + place.start) for name, place in tree.layout.items()]
    for other, eta in zip(tree.bystanders, sigmas_for([other.risk for other in tree.bystanders]), strict=True):
        name, mode = other.forecast.id, other.forecast.modes[other.mode]
        kinds.append(kind(name, f"vehicle {name} ({mode.name})", eta, mode.probability, 0))
    return kinds


def fill_collision_rows(
    rows: Rows, first: int, sides: Sides, obstacles: Obstacles, slots: Ints, curve: Curve, settings: Settings
) -> None:
    """One row for each slot, from the row `first` on."""
    if not slots.size:
        return
    vehicle, smpc = settings.vehicle, settings.smpc
    others, sigmas = obstacles.near_term, expected_sigmas(obstacles.probability, smpc)
    own = _Own(complex(vehicle.length_m, vehicle.width_m) / 2, float(smpc.clearance_m), float(smpc.step_s))
    room = np.empty((2, smpc.steps + 1), dtype=complex)
    _fill(rows.table, first, sides, others, sigmas, slots, curve.table, own, room)


@kernel
def _fill(
    rows: Table,
    first: int,
    sides: Sides,
    others: NearTerm,
    sigmas: Floats,
    slots: Ints,
    curve: Floats,
    own: _Own,
    room: Complexes,
) -> None:
    guessed_m, half_steps_m = room[0], room[1]
    points = len(guessed_m)
    for mode in range(len(slots)):
        for step in range(points):
            point = sides.guess[mode, step]
            guessed_m[step] = _anchor(curve, point[S], point[OFFSET], point[HEADING]).place_m
        for step in range(points):
            point, before = sides.guess[mode, step], min(step, points - 2)
            guessed = _anchor(curve, point[S], point[OFFSET], point[HEADING])
            for slot in range(slots.shape[1]):
                other = slots[mode, slot]
                s_m = min(max(point[S], sides.least_m[other, step]), sides.most_m[other, step])
                anchor = guessed if s_m == point[S] else _on_path(curve, sides, s_m)
                half_step_m = _half_step_m(guessed_m, others.places_m[other], before)
                _put_row(rows, (mode, step, first + slot), anchor, others, other, sigmas[other], half_step_m, own)
        for slot in range(slots.shape[1]):
            for step in range(points - 1):
                half_steps_m[step] = _half_step_m(guessed_m, others.places_m[slots[mode, slot]], step)
            _cover_the_motion(rows, mode, first + slot, half_steps_m)


@inlined
def _anchor(curve: Floats, s_m: float, offset_m: float, heading_rad: float) -> _Anchor:
    x_m, y_m, road_rad, curvature_per_m = centre_at(curve, s_m)
    cos, sin, yaw_rad = math.cos(road_rad), math.sin(road_rad), road_rad + heading_rad
    place_m, own_back = (
        complex(x_m - offset_m * sin, y_m + offset_m * cos),
        complex(math.cos(yaw_rad), -math.sin(yaw_rad)),
    )
    return _Anchor(s_m, offset_m, place_m, complex(cos, -sin), own_back, 1 - offset_m * curvature_per_m)


@inlined
def _on_path(curve: Floats, sides: Sides, s_m: float) -> _Anchor:
    offset_m = interpolated(sides.path_s_m, sides.path_offset_m, s_m)
    return _anchor(curve, s_m, offset_m, interpolated(sides.path_s_m, sides.path_heading_rad, s_m))


@inlined
def _half_step_m(own_m: Complexes, others_m: Complexes, step: int) -> complex:
    """Of our motion against the other's, conjugated."""
    moved_m: complex = (own_m[step + 1] - others_m[step + 1]) - (own_m[step] - others_m[step])
    return complex(moved_m.real / 2, -moved_m.imag / 2)


@inlined
def _put_row(
    rows: Table,
    at: tuple[int, int, int],
    anchor: _Anchor,
    others: NearTerm,
    other: int,
    sigmas: float,
    half_step_m: complex,
    own: _Own,
) -> None:
    """Far apart, the line between the centres serves as the normal."""
    mode, step, row = at
    apart_m, backs = anchor.place_m - others.places_m[other, step], others.backs[other, step]
    spread = others.round_m2[other, step], others.oval_m2[other, step]
    pair = _Pair(apart_m, anchor.own_back, backs, own.halves_m, others.halves_m[other], spread[0], spread[1])
    distance_m = _length(apart_m)
    normal = apart_m * (1 / distance_m) if distance_m > 0 else complex(1.0, 0.0)
    if _room_m(pair, normal) - _length(half_step_m) < _CLOSE_M + _CLOSE_M_PER_S * own.step_s * step:
        normal = _best_normal(pair, sigmas, half_step_m, own.clearance_m)
    on_road = normal * anchor.road_back
    per_s, per_offset = on_road.real * anchor.stretch, on_road.imag
    rows.own[mode, step, row, S], rows.own[mode, step, row, OFFSET] = per_s, per_offset
    rows.constant[at] = _room_m(pair, normal) - own.clearance_m - per_s * anchor.s_m - per_offset * anchor.offset_m
    rows.active[at] = step > 0
    rows.normal[mode, step, row, 0], rows.normal[mode, step, row, 1] = normal.real, normal.imag
    # A branched vehicle's variance is in z, where the feedback sees it.
    unseen_m2 = 0.0 if rows.others_at[row] else _variance_m2(pair, normal)
    rows.outside_variance[at] = unseen_m2 + others.sensor_variance_m2[other]


@inlined
def _length(vector: complex) -> float:
    return math.sqrt(vector.real**2 + vector.imag**2)


@inlined
def _room_m(pair: _Pair, normal: complex) -> float:
    own, other = normal * pair.own_back, normal * pair.other_back
    reach_m = pair.other_halves_m.real * abs(other.real) + pair.other_halves_m.imag * abs(other.imag)
    reach_m += pair.own_halves_m.real * abs(own.real) + pair.own_halves_m.imag * abs(own.imag)
    return (normal * pair.apart_m.conjugate()).real - reach_m


@inlined
def _variance_m2(pair: _Pair, normal: complex) -> float:
    return max(pair.round_m2 + (pair.oval_m2 * (normal * normal)).real, 0.0)


@inlined
def _best_normal(pair: _Pair, sigmas: float, half_step_m: complex, clearance_m: float) -> complex:
    """The one of a fan with the most room at its level. One who passes quickly is best kept beside us throughout."""
    widest, widest_m, lasting, lasting_m = complex(1.0, 0.0), -math.inf, complex(1.0, 0.0), -math.inf
    for index in range(len(_FAN) + len(_OWN_AXES)):
        if index < len(_FAN):
            normal = pair.other_back.conjugate() * _FAN[index]
        else:
            normal = pair.own_back.conjugate() * _OWN_AXES[index - len(_FAN)]
        spare_m = _room_m(pair, normal)
        if spare_m <= lasting_m:  # it cannot win either way
            continue
        spare_m -= sigmas * math.sqrt(_variance_m2(pair, normal) + _OWN_VARIANCE_M2)
        if spare_m > widest_m:
            widest, widest_m = normal, spare_m
        spare_m -= abs((normal * half_step_m).real)
        if spare_m > lasting_m:
            lasting, lasting_m = normal, spare_m
    return lasting if lasting_m > min(widest_m, clearance_m) / 2 else widest


@inlined
def _cover_the_motion(rows: Table, mode: int, row: int, half_steps_m: Complexes) -> None:
    """Takes off each row by how much we come closer along its normal, within half a step to either side.

    A half-plane that holds at both ends of a step holds all through it, and needs nothing more.
    """
    from_before_m = 0.0
    for step in range(len(half_steps_m) - 1):
        now = complex(rows.normal[mode, step, row, 0], rows.normal[mode, step, row, 1])
        then = complex(rows.normal[mode, step + 1, row, 0], rows.normal[mode, step + 1, row, 1])
        turns = (then * now.conjugate()).real < _SAME_NORMAL
        rows.constant[mode, step, row] -= max(-(now * half_steps_m[step]).real * turns, from_before_m)
        from_before_m = max((then * half_steps_m[step]).real * turns, 0.0)
    rows.constant[mode, -1, row] -= from_before_m
