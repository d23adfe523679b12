"""The drive again, with the brake forced from some moment on.

Until then the car is given the setpoints that the MABX applied, so everything repeats exactly, and no controller runs.
"""

import math
from collections.abc import Sequence

from smpc.controller.arrays import clamp
from smpc.firmware_bridge.messages import DriveMode, Setpoint
from smpc.hil_tests.outcome.referee import Referee
from smpc.hil_tests.outcome.safety.trace import Braked, Impact
from smpc.hil_tests.outlines import gap_m
from smpc.hil_tests.rig.emulators.actuators import Actuators
from smpc.hil_tests.world import World
from smpc.hil_tests.world.truth import STEP_S

_SAME_WAY_COS = 0.85
_LONGEST_S = 60.0  # on a slope that the brakes cannot hold, the car never comes to rest


def brake_plainly(world: World, applied: Sequence[Setpoint], hit: str | None, from_s: float, until_s: float) -> Braked:
    """`world` is fresh, `applied` has a setpoint for each step of the drive, and `hit` is whom the drive hit."""
    actuators, referee, replayed = Actuators(world), Referee(world), iter(applied)
    setpoint, impact = applied[0], None
    acts_s = from_s + world.scenario.plant.delay_s
    while world.time_s < until_s or (referee.rest_since_s is None and world.time_s < from_s + _LONGEST_S):
        setpoint = next(replayed, setpoint) if world.time_s < acts_s else _braking(world, setpoint)
        world.advance(*(actuators.follow(setpoint) or world.safety_driver(stopping=False)))
        if world.traffic_is_fresh and world.step >= 0:
            referee.observe()
            impact = impact or _impact(world, hit)
    return Braked(impact, referee.samples[-1])


def _braking(world: World, last: Setpoint) -> Setpoint:
    """Towards the emergency limit at the guard's slew, steering along the nearest lane."""
    limits, car = world.scenario.controller.limits, world.car
    accel_mps2 = max(last.accel_mps2 - limits.hardest_jerk_mps3 * STEP_S, -limits.hardest_decel_mps2)
    _, wheel_angle_rad = world.safety_driver(stopping=True)
    most_radps = limits.lateral_accel_mps2 / max(car.speed_mps, 1.0)
    yaw_rate_radps = car.speed_mps * math.tan(wheel_angle_rad) / car.wheelbase_m
    return Setpoint(DriveMode.FALLBACK, accel_mps2, clamp(yaw_rate_radps, -most_radps, most_radps))


def _impact(world: World, hit: str | None) -> Impact | None:
    """Some other follower that runs into us is passed over: it would not excuse hitting what is ahead."""
    ego = world.ego
    for other in world.others:
        catches_up = math.cos(other.yaw_rad - ego.yaw_rad) > _SAME_WAY_COS and other.speed_mps >= ego.speed_mps
        if (other.id == hit or not catches_up) and gap_m(ego, other) == 0:
            return Impact(world.time_s, ego, other)
    return None
