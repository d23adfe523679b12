"""A separating half-plane for each other vehicle, mode and step.

Along the normal n it asks n . (p - o) >= h_other(n) + h_own(n) + clearance, with h the support function of each
box. That is exact for boxes at the linearisation's headings, and any normal is safe; a poor one only costs room.
"""

from typing import Any

import numpy as np

from smpc.controller.arrays import Floats, Ints, box_support
from smpc.controller.policy.model import HEADING, INPUTS, OFFSET, S
from smpc.controller.policy.obstacles import Obstacles
from smpc.controller.policy.risk import sigmas_for
from smpc.controller.policy.rows import Group, Kind, Rows
from smpc.controller.policy.tree import Tree
from smpc.controller.road.curve import Curve
from smpc.controller.settings import Settings

_FAN = np.exp(2j * np.pi * np.arange(16) / 16)
_OWN_AXES = np.array([1, 1j, -1, -1j])
_CLOSE_M, _CLOSE_M_PER_S = 3.0, 2.5
_OWN_VARIANCE_M2 = 0.04  # only steers the choice of normal


def collision_rows(
    anchors: Floats, tree: Tree, obstacles: Obstacles, followers: list[str], curve: Curve, settings: Settings
) -> Rows:
    """`anchors` (J, N + 1, slots, 8) is where we expect to be: on the chosen side of each obstacle."""
    count, steps = tree.nodes.shape
    slots = obstacles.slots(tree)
    groups = dict.fromkeys(obstacles.first, Group.COLLISION) | dict.fromkeys(followers, Group.FOLLOWER)
    kinds = [Kind(f"vehicle {forecast.id}", groups[forecast.id]) for forecast in tree.branched]
    for other in tree.bystanders:
        eta = sigmas_for(other.risk)
        label = f"vehicle {other.forecast.id} ({other.forecast.modes[other.mode].name})"
        kinds.append(Kind(label, groups[other.forecast.id], fixed_eta=eta))
    rows = Rows.blank(kinds, count, steps, INPUTS + tree.z_size)
    if not kinds:
        return rows

    s_m, offset_m = anchors[..., S], anchors[..., OFFSET]
    road_rad = curve.heading_rad(s_m)
    normal, margin_m, variance_m2 = _best_normals(
        curve.position_m(s_m, offset_m), road_rad + anchors[..., HEADING], slots, obstacles, settings
    )
    on_road = normal * np.exp(-1j * road_rad)
    per_s = on_road.real * (1 - offset_m * curve.curvature_per_m(s_m))
    rows.coefficients[..., S], rows.coefficients[..., OFFSET] = per_s, on_road.imag
    rows.constant[:] = margin_m - settings.smpc.clearance_m - per_s * s_m - on_road.imag * offset_m
    rows.active[:, 1:] = True
    rows.outside_variance[:] = obstacles.sensor_variance_m2[slots][:, None]
    rows.normal[..., 0], rows.normal[..., 1] = normal.real, normal.imag
    for slot, place in enumerate(tree.layout.values()):
        rows.coefficients[:, :, slot, INPUTS + place.start :][..., :2] = -rows.normal[:, :, slot]
    rows.outside_variance[:, :, len(tree.branched) :] += variance_m2[:, :, len(tree.branched) :]
    return rows


def _best_normals(
    position_m: Floats, yaw_rad: Floats, slots: Ints, obstacles: Obstacles, settings: Settings
) -> tuple[Floats, Floats, Floats]:
    """The normal as a complex number, the room along it, and the other's variance along it.

    Far apart, the line between the centres serves. Close by, it is the one of a fan with the most room at two sigmas.
    """
    boxes, vehicle = obstacles.boxes, settings.vehicle
    which = np.broadcast_to(slots[:, None], yaw_rad.shape).ravel()
    step = np.broadcast_to(np.arange(yaw_rad.shape[1])[:, None], yaw_rad.shape).ravel()
    apart_m = (position_m.reshape(-1, 2) - boxes.position_m[which, step]) @ [1, 1j]
    other, own = np.exp(1j * boxes.yaw_rad[:, : yaw_rad.shape[1]])[which, step], np.exp(1j * yaw_rad.ravel())
    spread = obstacles.covariance_m2[which, step]

    def room(normals: Floats, rows: Any) -> tuple[Floats, Floats]:
        from_other, from_own = normals * other[rows, None].conj(), normals * own[rows, None].conj()
        margins_m = (normals * apart_m[rows, None].conj()).real
        margins_m -= box_support(
            boxes.length_m[which[rows]], boxes.width_m[which[rows]], from_other.real, from_other.imag
        )
        margins_m -= box_support(vehicle.length_m, vehicle.width_m, from_own.real, from_own.imag)
        cos, sin, part = normals.real, normals.imag, spread[rows, ..., None]
        return margins_m, part[:, 0, 0] * cos**2 + 2 * part[:, 0, 1] * cos * sin + part[:, 1, 1] * sin**2

    normal = np.exp(1j * np.angle(apart_m))
    margin_m, variance_m2 = (values[:, 0] for values in room(normal[:, None], slice(None)))
    if (close := np.flatnonzero(margin_m < _CLOSE_M + _CLOSE_M_PER_S * settings.smpc.step_s * step)).size:
        normals = np.hstack([other[close, None] * _FAN, own[close, None] * _OWN_AXES])
        margins_m, variances_m2 = room(normals, close)
        best = np.arange(len(close)), (margins_m - 2 * np.sqrt(variances_m2 + _OWN_VARIANCE_M2)).argmax(axis=-1)
        normal[close], margin_m[close], variance_m2[close] = normals[best], margins_m[best], variances_m2[best]
    return normal.reshape(yaw_rad.shape), margin_m.reshape(yaw_rad.shape), variance_m2.reshape(yaw_rad.shape)
