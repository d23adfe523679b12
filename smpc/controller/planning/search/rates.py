"""How hard to brake for a place ahead."""

import math

from smpc.controller.compiled import inlined
from smpc.controller.planning.search.car import Car

PREVIEW_S = 1.0  # we aim at the speed that is allowed so far ahead, and reach it in about that time
STANDING_MPS = 0.5  # a slower prediction may be noise


@inlined
def stopping_mps2(room_m: float, speed: float, going_mps2: float, car: Car) -> float:
    """A stop is planned at `brakes_share` of the usual rate. That keeps a reserve, for brakes that are weaker still."""
    if room_m < 0.3:
        return -speed / 0.4
    return drawn_to_liking(speed**2 / (2 * room_m), min(going_mps2, room_m / 2), car)


@inlined
def drawn_to_liking(needed_mps2: float, going_mps2: float, car: Car) -> float:
    """Draws the braking that is needed towards the rate that we like, smoothly from far away."""
    liked_mps2 = car.brakes_share * car.decel_mps2
    urgency = needed_mps2 / liked_mps2
    drawn_mps2 = going_mps2 - (going_mps2 + liked_mps2) * urgency**4
    return max(drawn_mps2, liked_mps2 / 2 - 1.5 * needed_mps2) if urgency > 1 else drawn_mps2


@inlined
def braking_mps2(room_m: float, speed: float, within_s: float) -> float:
    """The least steady braking that covers no more than `room_m` in that time."""
    if speed * within_s <= max(room_m, 0.0):
        return 0.0
    if room_m <= 0:
        return math.inf
    if speed * within_s > 2 * room_m:  # it ends at rest
        return speed**2 / (2 * room_m)
    return 2 * (speed * within_s - room_m) / within_s**2
