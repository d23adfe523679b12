"""A separating half-plane for each other vehicle, mode and step.

Along the normal n it asks n . (p - o) >= h_other(n) + h_own(n) + clearance, with h the support function of each
box. That is exact for boxes at the linearisation's headings, and any normal is safe; a poor one only costs room.
Where the normal turns from one step to the next, each of the two rows also covers its half of the motion between them.
"""

from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Complexes, Floats, Ints, as_points
from smpc.controller.policy.model import INPUTS, OFFSET, S
from smpc.controller.policy.obstacles import Obstacles
from smpc.controller.policy.risk import expected_sigmas, sigmas_for
from smpc.controller.policy.rows import Group, Kind, Rows
from smpc.controller.policy.tree import Tree
from smpc.controller.road.curve import Curve
from smpc.controller.settings import Settings, Vehicle

_FAN = np.exp(2j * np.pi * np.arange(16) / 16)
_OWN_AXES = np.array([1, 1j, -1, -1j])
_CLOSE_M, _CLOSE_M_PER_S = 3.0, 2.5
_SAME_NORMAL = 0.995  # cosine
_OWN_VARIANCE_M2 = 0.04  # only steers the choice of normal


class Anchors(NamedTuple):
    """(J, slots, N + 1): where we expect to be, on the chosen side of each obstacle."""

    s_m: Floats
    offset_m: Floats
    heading_rad: Floats
    guess: Floats  # (J, N + 1, 8): as it was before it was moved to those sides


class _Pairs(NamedTuple):
    """Our box and another, one pair per entry."""

    apart_m: Complexes
    own_back: Complexes
    other_back: Complexes
    other_halves_m: Complexes  # of its length and width
    round_m2: Floats
    oval_m2: Complexes
    sigmas: Floats
    half_step_m: Complexes  # of our motion against the other's, conjugated

    def room(self, normal: Complexes, vehicle: Vehicle) -> tuple[Floats, Floats]:
        """The room along each normal, and the other's variance along it."""
        own, other, halves_m = normal * self.own_back, normal * self.other_back, self.other_halves_m
        reach_m = halves_m.real * np.abs(other.real) + halves_m.imag * np.abs(other.imag)
        reach_m += vehicle.length_m / 2 * np.abs(own.real) + vehicle.width_m / 2 * np.abs(own.imag)
        variance_m2 = np.maximum(self.round_m2 + (self.oval_m2 * (normal * normal)).real, 0.0)
        return (normal * self.apart_m.conj()).real - reach_m, variance_m2


def collision_kinds(tree: Tree, followers: list[str], trailing: set[str]) -> list[Kind]:
    def kind(name: str, label: str, eta: float | None, probability: float = 1.0) -> Kind:
        group = Group.FOLLOWER if name in followers else Group.COLLISION
        return Kind(label, group, fixed_eta=eta, trails_us=name in trailing, probability=probability)

    kinds = [kind(forecast.id, f"vehicle {forecast.id}", None) for forecast in tree.branched]
    for other, eta in zip(tree.bystanders, sigmas_for([other.risk for other in tree.bystanders]), strict=True):
        name, mode = other.forecast.id, other.forecast.modes[other.mode]
        kinds.append(kind(name, f"vehicle {name} ({mode.name})", eta, mode.probability))
    return kinds


def fill_collision_rows(
    rows: Rows, anchors: Anchors, tree: Tree, obstacles: Obstacles, slots: Ints, curve: Curve, settings: Settings
) -> None:
    if not rows.kinds:
        return
    s_m, offset_m = anchors.s_m, anchors.offset_m
    road_back = np.exp(-1j * curve.heading_rad(s_m))
    halves_m = (obstacles.boxes.length_m + 1j * obstacles.boxes.width_m) / 2
    own_m = curve.pose(anchors.guess[..., S], anchors.guess[..., OFFSET])[0]
    half_m = np.diff(own_m[:, None] - obstacles.places_m[slots], axis=-1).conj() / 2
    pairs = _Pairs(
        curve.centre_m(s_m) + 1j * offset_m * road_back.conj() - obstacles.places_m[slots],
        road_back * np.exp(-1j * anchors.heading_rad),
        obstacles.backs[slots],
        halves_m[slots].repeat(s_m.shape[-1], axis=-1),
        obstacles.round_m2[slots],
        obstacles.oval_m2[slots],
        expected_sigmas(obstacles.probability, settings.smpc)[slots, None].repeat(s_m.shape[-1], axis=-1),
        np.concatenate([half_m, half_m[..., -1:]], axis=-1),
    )
    normal, margin_m, variance_m2 = _best_normals(pairs, settings)
    margin_m -= _swept_m(normal, half_m)
    on_road = normal * road_back
    per_s = on_road.real * (1 - offset_m * curve.curvature_per_m(s_m))
    rows.coefficients[..., S], rows.coefficients[..., OFFSET] = per_s.mT, on_road.imag.mT
    rows.constant[:] = (margin_m - settings.smpc.clearance_m - per_s * s_m - on_road.imag * offset_m).mT
    rows.active[:, 1:] = True
    rows.normal[:] = as_points(normal).swapaxes(1, 2)
    for slot, place in enumerate(tree.layout.values()):
        rows.coefficients[:, :, slot, INPUTS + place.start : INPUTS + place.start + 2] = -rows.normal[:, :, slot]
    variance_m2[:, : len(tree.branched)] = 0.0  # theirs is in z, where the feedback sees it
    rows.outside_variance[:] = (variance_m2 + obstacles.sensor_variance_m2[slots, None]).mT


def _swept_m(normal: Complexes, half_m: Complexes) -> Floats:
    """By how much we come closer along each step's normal, within half a step to either side.

    A half-plane that holds at both ends of a step holds all through it, and needs nothing more.
    """
    turns = (normal[..., 1:] * normal[..., :-1].conj()).real < _SAME_NORMAL
    swept_m = np.zeros(normal.shape)
    swept_m[..., :-1] = np.maximum(-(normal[..., :-1] * half_m).real * turns, 0.0)
    swept_m[..., 1:] = np.maximum(swept_m[..., 1:], (normal[..., 1:] * half_m).real * turns)
    return swept_m


def _best_normals(pairs: _Pairs, settings: Settings) -> tuple[Complexes, Floats, Floats]:
    """The normal, the room along it, and the other's variance along it.

    Far apart, the line between the centres serves. Close by, it is the one of a fan with the most room at its level.
    """
    normal = pairs.apart_m + 1e-30  # any direction will do where the centres meet
    normal /= np.abs(normal)
    margin_m, variance_m2 = pairs.room(normal, settings.vehicle)
    close_m = _CLOSE_M + _CLOSE_M_PER_S * settings.smpc.step_s * np.arange(normal.shape[-1])
    if (close := (margin_m - np.abs(pairs.half_step_m) < close_m).ravel().nonzero()[0]).size:
        near = _Pairs(*[values.take(close)[:, None] for values in pairs])
        normals = np.concatenate([near.other_back.conj() * _FAN, near.own_back.conj() * _OWN_AXES], axis=1)
        margins_m, variances_m2 = near.room(normals, settings.vehicle)
        spare_m = margins_m - near.sigmas * np.sqrt(variances_m2 + _OWN_VARIANCE_M2)
        # One who passes quickly is best kept beside us throughout, where that has the room.
        lasting_m = spare_m - np.abs((normals * near.half_step_m).real)
        beside = lasting_m.argmax(axis=-1)
        fits = (
            lasting_m[np.arange(len(close)), beside] > np.minimum(spare_m.max(axis=-1), settings.smpc.clearance_m) / 2
        )
        best = np.arange(len(close)), np.where(fits, beside, spare_m.argmax(axis=-1))
        for chosen, tried in ((normal, normals), (margin_m, margins_m), (variance_m2, variances_m2)):
            chosen.put(close, tried[best])
    return normal, margin_m, variance_m2
