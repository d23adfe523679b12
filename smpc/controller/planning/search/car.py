"""What the search knows of our car and its errand, as plain numbers for the kernels."""

import math
from typing import NamedTuple

from smpc.controller.policy.model import lag_response
from smpc.controller.settings import Settings

_USED = 0.9  # of a limit. The rest is left to the feedback
_LATE = 0.8  # of the braking that a plan may count on
_WEAK_BRAKES = 0.93  # of the limit. A smaller shortfall is within the plan's own margin
_OWN_ERROR_STEPS = 5  # of 0.2 s: about so many steps of model error gather before the feedback has undone them


class Car(NamedTuple):
    half_length_m: float
    half_width_m: float
    clearance_m: float
    along_std_m: float  # of our own place, at `full_at_mps` and above
    across_std_m: float
    full_at_mps: float
    step_s: float
    horizon_steps: int  # of the QP
    epsilon: float
    lag_s: float
    lag_left: float  # what remains after a step, of the difference between acceleration and command
    accel_mps2: float  # as we like to
    hurry_mps2: float
    decel_mps2: float  # as we like to
    late_decel_mps2: float  # for a bend, in a hurry
    stop_decel_mps2: float  # that a plan may count on for later
    hard_decel_mps2: float
    emergency_mps2: float  # that the last check adds up to
    brakes_share: float
    jerk_mps3: float
    headway_s: float
    weaker_brakes_s2_per_m: float  # times the squared speed, how much longer our stop is than a leader's
    merge_headway_s: float
    leans_m: float = 0.3  # how far the QP may take us off the path for a likeliest mode. More needs a move

    @classmethod
    def of(cls, settings: Settings, brakes_mps2: float = math.inf) -> "Car":
        """`brakes_mps2` is what the emergency limit is measured to deliver."""
        vehicle, limits, smpc, wishes = settings.vehicle, settings.limits, settings.smpc, settings.reference
        brakes_share = min(brakes_mps2 / (_WEAK_BRAKES * limits.decel_mps2), 1.0)
        keeps_gap = smpc.weights.comfort_gap > 0
        return cls(
            vehicle.length_m / 2,
            vehicle.width_m / 2,
            float(smpc.clearance_m),
            smpc.noise.along_m * math.sqrt(_OWN_ERROR_STEPS),
            smpc.noise.across_m * math.sqrt(_OWN_ERROR_STEPS),
            float(smpc.noise.full_at_mps),
            float(smpc.step_s),
            smpc.steps,
            float(smpc.epsilon),
            float(vehicle.accel_lag_s),
            lag_response(vehicle.accel_lag_s, smpc.step_s)[0],
            float(min(wishes.accel_mps2, _USED * limits.accel_mps2)),
            _USED * limits.accel_mps2,
            float(min(wishes.decel_mps2, _USED * limits.decel_mps2)),
            float(max(min(wishes.decel_mps2, _USED * limits.decel_mps2), _LATE * settings.stop_decel_mps2)),
            brakes_share * settings.stop_decel_mps2,
            float(brakes_share * limits.decel_mps2),
            float(max(min(brakes_mps2, limits.hardest_decel_mps2), brakes_share * limits.decel_mps2)),
            float(brakes_share),
            float(limits.jerk_mps3),
            float(wishes.headway_s * keeps_gap),
            keeps_gap * (1 / limits.hardest_decel_mps2 - 1 / wishes.headway_brake_mps2) / 2,
            float(wishes.gap_s),
        )


class Start(NamedTuple):
    s_m: float
    speed_mps: float
    accel_mps2: float


class Errand(NamedTuple):
    """Where and when we must stop or arrive. Places are of our centre, and times count from now."""

    stop_m: float = math.inf
    cap_mps: float = math.inf
    standoff_m: float = 0.0  # more room behind a standing vehicle, to pull out past it
    leaves_at_m: float = -math.inf  # until we cross into the next lane here, a fallback would stop in this one,
    old_lane_stop_m: float = math.inf  # before this place,
    old_lane_mps: float = 0.0  # which moves on at this speed
    near_m: float = -math.inf  # the goal's ends
    far_m: float = math.inf
    opens_s: float = -math.inf
    closes_s: float = math.inf
    slowest_mps: float = 0.0
    fastest_mps: float = math.inf
    aside_m: float = 0.0  # where we aim, to the left of the lane's centre
    across_m: float = math.inf  # by how much we may miss that
