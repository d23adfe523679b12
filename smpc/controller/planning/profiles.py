"""The speed profiles among which the passing order is searched."""

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.planning.reference import Reference
from smpc.controller.policy.model import ACCEL, SPEED, S
from smpc.controller.settings import Settings


def _every_pair(first: list[float], second: list[float]) -> list[Floats]:
    return [values.reshape(-1, 1) for values in np.meshgrid(first, second)]


# Rates are shares of the braking that we count on, and floors are shares of the present speed.
_RATES, _FLOORS = _every_pair([0.3, 0.6, 1.0], [0.7, 0.4, 0.0])
_EASING_RATES, _EASES_FOR_S = _every_pair([0.0, 0.2, 0.4, 0.65, 1.0], [0.4, 0.8, 1.4, 2.0, 2.8, 3.6])


def speed_profiles(state: Floats, reference: Reference, settings: Settings, threading: bool) -> tuple[Floats, Floats]:
    """Speed and arc length, (P, T): a little above the reference, on it, and braking by degrees.

    `threading` adds those that ease off and then go, to pass between two crossing vehicles.
    """
    speed_mps, lag_s, step_s = state[SPEED], settings.vehicle.accel_lag_s, settings.smpc.step_s
    times_s = np.arange(len(reference.s_m)) * step_s
    after_s = np.maximum(times_s - lag_s, 0.0)
    drifted_mps = state[ACCEL] * np.minimum(times_s, lag_s)
    cruise_mps = np.interp(after_s, times_s, reference.speed_mps) + drifted_mps * np.exp(-after_s)
    drifting_mps, braked_mps = speed_mps + drifted_mps, settings.stop_decel_mps2 * after_s
    speeds_mps = np.empty((3 + len(_RATES), len(times_s)))
    speeds_mps[0], speeds_mps[1] = cruise_mps + np.minimum(0.3 * after_s, 0.4), cruise_mps
    speeds_mps[2], speeds_mps[3:] = speed_mps, np.maximum(drifting_mps - _RATES * braked_mps, _FLOORS * speed_mps)
    np.minimum(speeds_mps[2:], cruise_mps, out=speeds_mps[2:])
    speeds_mps = np.maximum(speeds_mps, 0.0)
    if threading:
        rates, spans_s = settings.stop_decel_mps2 * _EASING_RATES, _EASES_FOR_S
        eased_mps = np.maximum(drifting_mps - rates * np.minimum(after_s, spans_s), 0.0)
        going_mps2 = min(settings.reference.accel_mps2, 0.9 * settings.limits.accel_mps2)
        free_mps = eased_mps = eased_mps + going_mps2 * np.maximum(after_s - spans_s - lag_s, 0.0)
        for _ in range(2):  # the limit depends on the place, and the place on the speed
            limit_mps = np.interp(_places_m(state[S], eased_mps, step_s), reference.path.s_m, reference.path.speed_mps)
            eased_mps = np.minimum(free_mps, np.maximum(limit_mps, np.where(after_s < 1, cruise_mps, 0.0)))
        speeds_mps = np.concatenate([speeds_mps, eased_mps])
    return speeds_mps, _places_m(state[S], speeds_mps, step_s)


def _places_m(start_m: float, speeds_mps: Floats, step_s: float) -> Floats:
    return start_m + step_s * (speeds_mps.cumsum(axis=1) - (speeds_mps + speeds_mps[:, :1]) / 2)
