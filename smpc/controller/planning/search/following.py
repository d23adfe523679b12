"""How a run keeps behind its leader."""

import math

from smpc.controller.arrays import Ints
from smpc.controller.compiled import inlined
from smpc.controller.planning.search.bands import Bands
from smpc.controller.planning.search.car import Car, Errand
from smpc.controller.planning.search.picture import SAME_WAY, Picture
from smpc.controller.planning.search.rates import PREVIEW_S, STANDING_MPS, braking_mps2, drawn_to_liking, stopping_mps2

_STANDSTILL_GAP_M = 1.5  # beyond the clearance and the sigmas
_FOLLOWS_WITHIN_S = 2.5  # a wrong gap is mended in about this time
_LEAST_ROOM_M = 1.0  # in which a gap that is too short already may stop shrinking
_PULLS_OUT_MPS = 3.0  # so slowly, we need not be ready to stop in the old lane
_NOTICES_S = 0.3  # until a leader's braking shows in its track
_HURRIED_GAP = 0.5  # of the headway


@inlined
def leader_at(picture: Picture, bands: Bands, leaders: Ints, step: int, s_m: float, car: Car) -> int:
    """The nearest likeliest mode ahead that goes our way or stands; -1 if there is none."""
    nearest, nearest_m = -1, math.inf
    for mode in leaders:
        low_m = bands.low_m[mode, step]
        if not bands.blocks[mode, step] or low_m >= nearest_m or s_m > picture.s_m[mode, step] - car.half_length_m:
            continue
        if picture.alignment[mode, step] > SAME_WAY or picture.speed_mps[mode, step] < STANDING_MPS:
            nearest, nearest_m = mode, low_m
    return nearest


@inlined
def following_mps2(
    picture: Picture,
    bands: Bands,
    mode: int,
    step: int,
    s_m: float,
    speed: float,
    hurry: float,
    errand: Errand,
    car: Car,
) -> float:
    """The steady acceleration that gives the wanted gap a little later, and the braking that any later time needs."""
    last = bands.blocks_until[mode, step]
    stays = last + 1 == bands.low_m.shape[1]
    last_mps = picture.speed_mps[mode, last] * max(picture.alignment[mode, last], 0.0)
    # The margin is that of the horizon's end from now on, so that the gap does not shrink as a moment comes nearer.
    margin_m = bands.low_m[mode, last] - picture.s_m[mode, last]
    # Whether one who stands will start again is a guess, so its present speed counts too.
    slowest_mps = min(last_mps, picture.speed_mps[mode, step])
    width_share = max(picture.half_width_m[mode] / car.half_width_m, 1.0)
    standoff_m = errand.standoff_m * width_share * max(1 - slowest_mps / _PULLS_OUT_MPS, 0.0)
    base_m = margin_m - _STANDSTILL_GAP_M - standoff_m - s_m

    # A gap that is too short already is mended gently. Only its shrinking further calls for hard braking.
    kept_m = max(base_m, _LEAST_ROOM_M * min(speed, 1.0) - picture.s_m[mode, step])
    needed_mps2 = 0.0
    for later in range(last, step, -2):
        needed_mps2 = max(
            needed_mps2, braking_mps2(picture.s_m[mode, later] + kept_m, speed, (later - step) * car.step_s)
        )
    last_s = (last - step) * car.step_s
    if stays and speed > last_mps + needed_mps2 * last_s:
        room_m = max(picture.s_m[mode, last] + kept_m - last_mps * last_s, 0.1)
        needed_mps2 = max(needed_mps2, (speed - last_mps) ** 2 / (2 * room_m))
    command = drawn_to_liking(min(needed_mps2, 100.0), car.hurry_mps2, car)
    its_mps = picture.speed_mps[mode, step]
    if stays and max(its_mps, last_mps) < STANDING_MPS:
        return max(
            stopping_mps2(picture.s_m[mode, last] + base_m, speed, car.hurry_mps2, car), min(command, -car.decel_mps2)
        )

    later = min(step + round(_FOLLOWS_WITHIN_S / car.step_s), last)
    within_s = _FOLLOWS_WITHIN_S if stays else max((later - step) * car.step_s, car.step_s)
    room_m = picture.s_m[mode, later] + base_m + last_mps * (within_s - (later - step) * car.step_s)
    headway_s = car.headway_s * (_HURRIED_GAP if hurry else 1.0)
    headway_s = max(headway_s, car.lag_s + _NOTICES_S + car.weaker_brakes_s2_per_m * speed)
    mending_mps2 = 2 * (room_m - speed * (within_s + headway_s)) / (within_s**2 + 2 * headway_s * within_s)
    its_braking_mps2 = (its_mps - picture.speed_mps[mode, min(step + 1, bands.low_m.shape[1] - 1)]) / car.step_s
    return min(command, max(mending_mps2, -car.decel_mps2 - max(its_braking_mps2, 0.0)))


@inlined
def ready_to_stay_mps2(errand: Errand, s_m: float, speed: float, time_s: float, car: Car) -> float:
    """A fault may end a lane change. So we stay slow enough to stop in the old lane, unless we only pull out."""
    room_m = errand.old_lane_stop_m + errand.old_lane_mps * time_s - s_m - speed * (car.lag_s + _NOTICES_S)
    most_mps = max(math.sqrt(2 * car.stop_decel_mps2 * max(room_m, 0.0)), errand.old_lane_mps, _PULLS_OUT_MPS)
    return (most_mps - speed) / (PREVIEW_S / 2)
