"""A separating half-plane for each other vehicle, mode and step.

Along the normal n it asks n . (p - o) >= h_other(n) + h_own(n) + clearance, with h the support function of each
box. That is exact for boxes at the linearisation's headings, and any normal is safe; a poor one only costs room.
"""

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
        eta = sigmas_for(settings.smpc.epsilon - tree.dropped - other.dropped)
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
    """Of a fan of directions, the one that leaves the most room at two sigmas. Directions are complex numbers."""
    times, boxes, vehicle = position_m.shape[1], obstacles.boxes, settings.vehicle
    other_m = boxes.position_m[slots, :times].swapaxes(1, 2)
    other = np.exp(1j * boxes.yaw_rad[slots, :times].swapaxes(1, 2))[..., None]
    own = np.exp(1j * yaw_rad)[..., None]
    apart_m = position_m - other_m

    normals = np.concatenate([other * _FAN, own * _OWN_AXES], axis=-1)
    cos, sin = normals.real, normals.imag
    from_other, from_own = normals * other.conj(), normals * own.conj()
    length_m, width_m = boxes.length_m[slots][:, None], boxes.width_m[slots][:, None]
    margins_m = cos * apart_m[..., :1] + sin * apart_m[..., 1:]
    margins_m -= box_support(length_m, width_m, from_other.real, from_other.imag)
    margins_m -= box_support(vehicle.length_m, vehicle.width_m, from_own.real, from_own.imag)
    spread = obstacles.covariance_m2[slots].swapaxes(1, 2)[..., None]
    variances_m2 = spread[..., 0, 0, :] * cos**2 + 2 * spread[..., 0, 1, :] * cos * sin + spread[..., 1, 1, :] * sin**2

    best = (margins_m - 2 * np.sqrt(variances_m2 + _OWN_VARIANCE_M2)).argmax(axis=-1)
    chosen = np.arange(best.size) * normals.shape[-1] + best.ravel()
    normal, margin_m, variance_m2 = (a.ravel()[chosen].reshape(best.shape) for a in (normals, margins_m, variances_m2))
    return normal, margin_m, variance_m2
