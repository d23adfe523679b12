"""How fast an empty road can be driven with the guarantee.

Heading noise carries the car further sideways the faster it goes, and the steering that undoes it is limited too. So
above some speed no feedback keeps both the road's edges and the steering limits at the stated risk. This finds that
speed from the sideways part of the QP's own model, under a family of regulators from lazy to stiff.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.policy.gains import Gains
from smpc.controller.policy.limit_rows import rate_gains
from smpc.controller.policy.model import (
    EGO,
    HEADING,
    INPUTS,
    OFFSET,
    SPEED,
    YAW_RATE,
    YAW_RATE_CMD,
    S,
    linearise,
    noise_variances,
)
from smpc.controller.policy.problem import Problem
from smpc.controller.policy.regulators import lqr_gains
from smpc.controller.policy.risk import sigmas_for
from smpc.controller.policy.rows import Group
from smpc.controller.road.curve import Curve
from smpc.controller.road.route import Route
from smpc.controller.settings import Limits, Noise, Settings, Vehicle

SPEEDS_MPS = np.arange(1.0, 45.1, 0.5)
SPARE_M = 0.1  # for the car's real error from its path, and for gains that are a tick old
_LEANS_M = 0.4
_STEERING_USED = 0.8  # of what the limits leave
_OFFSET_WEIGHTS = np.concatenate([[0.0], np.geomspace(0.1, 300.0, 12)])
_JERK_WEIGHTS = np.array([0.03, 0.3, 3.0])
_SIDEWAYS = [OFFSET - INPUTS, HEADING - INPUTS, YAW_RATE - INPUTS]


def room_aside_m(route: Route, s_m: Floats, settings: Settings) -> Floats:
    """To each side of the car. In an outer lane, a plan can lean a little towards the middle of the road."""
    right_m, left_m = route.edges_m(s_m)
    own_m = route.value("lane_width_m", s_m) / 2 + route.value("shoulder_m", s_m)
    return np.minimum((left_m - right_m) / 2, own_m + _LEANS_M) - settings.vehicle.width_m / 2


def rounded_rooms_m(route: Route, s_m: Floats, settings: Settings) -> Floats:
    """Downwards, so that few different ones are left to compute."""
    return np.floor(room_aside_m(route, s_m, settings) * 20 + 1e-6) / 20


class _Regulators(NamedTuple):
    """By speed and regulator. The first three are eta sigma, at its most over the horizon."""

    offset_m: Floats
    accel_mps2: Floats
    jerk_mps3: Floats
    laws: Floats  # by step too: the yaw rate's gains on offset, heading and yaw rate

    def offsets_within(self, limits: Limits, curvature_per_m: float) -> Floats:
        """Infinite for a regulator that steers more than the limits leave in this bend."""
        left_mps2 = limits.lateral_accel_mps2 - SPEEDS_MPS[:, None] ** 2 * abs(curvature_per_m)
        fits = self.accel_mps2 <= _STEERING_USED * left_mps2
        return np.where(fits & (self.jerk_mps3 <= _STEERING_USED * limits.lateral_jerk_mps3), self.offset_m, np.inf)


def cruise_mps(settings: Settings, room_m: float, curvature_per_m: float = 0.0) -> float:
    """`room_m` is what the road leaves to each side of the car. The result may be above every limit."""
    fits = _regulators_of(settings).offsets_within(settings.limits, curvature_per_m).min(axis=1) <= room_m - SPARE_M
    return float(SPEEDS_MPS[max(int(np.logical_and.accumulate(fits).sum()) - 1, 0)])


def cruise_along_mps(route: Route, s_m: Floats, settings: Settings) -> Floats:
    """Bends are rounded up, as rooms are down."""
    rooms_m = rounded_rooms_m(route, s_m, settings)
    bends_per_m = 1.1 ** np.ceil(np.log(np.maximum(np.abs(route.curve.curvature_per_m(s_m)), 1e-4)) / np.log(1.1))
    pairs, index = np.unique(rooms_m + 1j * bends_per_m, return_inverse=True)
    return np.array([cruise_mps(settings, pair.real, pair.imag) for pair in pairs.tolist()])[index]


def lane_keeping_gains(problem: Problem, route: Route, settings: Settings) -> Gains:
    """The cost's own regulator. Where that cannot hold the road, it steers by the one that `cruise_mps` counts on."""
    gains, rows, guess = lqr_gains(problem.system), problem.rows, problem.system.guess
    margins = problem.guess_margins - problem.budget.even_eta * rows.sigmas(gains.covariance(problem.system))
    sideways = (rows.own[..., [YAW_RATE_CMD, OFFSET]] != 0).any(axis=-1) & rows.active & (rows.by_chance > 0)
    sideways &= ~(rows.in_group(Group.COLLISION) | rows.in_group(Group.FOLLOWER))
    if margins[sideways].min(initial=np.inf) >= 0:
        return gains
    regulators, bend_per_m = _regulators_of(settings), float(np.abs(route.curve.curvature_per_m(guess[..., S])).max())
    speed = min(int(SPEEDS_MPS.searchsorted(guess[..., SPEED].mean())), len(SPEEDS_MPS) - 1)
    if np.isfinite(offsets_m := regulators.offsets_within(settings.limits, bend_per_m)[speed]).any():
        gains.feedback[:, :, YAW_RATE_CMD, _SIDEWAYS] = regulators.laws[:, speed, offsets_m.argmin()]
    return gains


def _regulators_of(settings: Settings) -> _Regulators:
    smpc = settings.smpc
    eta = sigmas_for([smpc.epsilon])[0]
    steers = smpc.policy != "open-loop"
    return _regulators(eta, steers, smpc.steps, smpc.step_s, smpc.noise, settings.vehicle, settings.limits)


@lru_cache(maxsize=4)
def _regulators(
    eta: float, steers: bool, steps: int, step_s: float, noise: Noise, vehicle: Vehicle, limits: Limits
) -> _Regulators:
    points = np.zeros((len(SPEEDS_MPS), EGO))
    points[:, SPEED] = SPEEDS_MPS
    straight = Curve(np.outer(np.arange(3.0), [1.0, 0.0]))
    dynamics = linearise(points, straight, vehicle, step_s)[0][:, None, _SIDEWAYS]
    dynamics = dynamics[..., [YAW_RATE_CMD, OFFSET, HEADING, YAW_RATE]]
    noises = noise_variances(SPEEDS_MPS, noise, step_s)[:, None, _SIDEWAYS, None] * np.eye(3)

    # The three rows (the nose's offset, lateral acceleration and jerk), on (command, offset, heading, yaw rate).
    speeds_mps = np.maximum(SPEEDS_MPS, np.sqrt(limits.lateral_accel_mps2 / limits.curvature_per_m))[:, None]
    rows = np.zeros((len(SPEEDS_MPS), 1, 3, 4))
    rows[..., 0, 1], rows[..., 0, 2], rows[..., 1, 0] = 1.0, vehicle.length_m / 2, speeds_mps
    rows[..., 2, 0] = rate_gains(vehicle, step_s)[1] * speeds_mps
    rows[..., 2, 3] = -rows[..., 2, 0]
    weights = np.array([(offset, 1.0, jerk) for offset in _OFFSET_WEIGHTS * steers for jerk in _JERK_WEIGHTS])
    stage = (rows * weights[:, :, None]).mT @ rows

    to_go, laws = np.zeros((*stage.shape[:2], 3, 3)), []
    to_go[..., 0, 0] = 3 * weights[:, 0]
    for _ in range(steps):
        form = stage + dynamics.mT @ to_go @ dynamics
        law = np.concatenate([-form[..., :1, 1:] / form[..., :1, :1], np.broadcast_to(np.eye(3), to_go.shape)], axis=-2)
        to_go = law.mT @ form @ law
        laws.append(law)

    covariance, worst = np.zeros(to_go.shape), np.zeros(to_go.shape[:-1])
    for law in reversed(laws):
        whole = law @ covariance @ law.mT
        worst = np.maximum(worst, ((rows @ whole) * rows).sum(axis=-1))
        covariance = dynamics @ whole @ dynamics.mT + noises
    nose = np.array([1.0, vehicle.length_m / 2, 0.0])
    worst[..., 0] = np.maximum(worst[..., 0], (nose @ covariance) @ nose)
    offset_m, accel_mps2, jerk_mps3 = np.moveaxis(eta * np.sqrt(worst), -1, 0)
    return _Regulators(offset_m, accel_mps2, jerk_mps3, np.array(laws[::-1])[..., 0, :])
