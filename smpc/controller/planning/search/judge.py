"""Step 3. Each run against each mode, by the QP's measure: probability times the chance of coming too close.

A run must itself keep clear of every road user's likeliest mode. For another mode it is only the trunk: once that mode
can be told apart, we may brake or speed up instead.
"""

import math
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.compiled import inlined, kernel
from smpc.controller.planning.reference import Stations
from smpc.controller.planning.search.bands import Bands, middle_m, station_at
from smpc.controller.planning.search.car import Car
from smpc.controller.planning.search.exposure import Exposure, exposure
from smpc.controller.planning.search.followers import followed
from smpc.controller.planning.search.picture import SAME_WAY, Picture
from smpc.controller.planning.search.rates import braking_mps2
from smpc.controller.planning.search.runs import Runs

BESIDE, AFTER, BEFORE = range(3)  # how we pass a mode, along the path
_LIKELY_TOUCH = 0.2  # with a higher chance of that, drawing level is no passing


class Verdicts(NamedTuple):
    """All but the last are (runs, M). The first four are of the best continuation; `Exposure` explains the numbers."""

    side: Ints
    risk: Floats
    harm: Floats
    worry: Floats
    berth_m: Floats  # of the run itself
    escape_mps2: Floats  # the braking or acceleration that the continuation needs; 0 if it is the run itself
    escape_m: Floats  # what it loses of the run's way
    imposed_mps2: Floats  # the braking that this mode's driver needs to stay behind us
    joins: Bools  # whether that is because we move into its way
    met: Ints  # the modes that have a band. Nothing is found for any other


def judge(runs: Runs, picture: Picture, bands: Bands, path: Stations, car: Car) -> Verdicts:
    shape = len(runs.s_m), len(picture.eta)
    side, joins, met = np.zeros(shape, dtype=np.intp), np.zeros(shape, dtype=bool), (bands.last_step >= 0).nonzero()[0]
    verdicts = Verdicts._make([side, *np.zeros((7, *shape)), joins, met])
    verdicts.berth_m[:] = np.inf
    _judge(verdicts, runs, picture, bands, path, car, np.empty((3, runs.s_m.shape[1])))
    return verdicts


@kernel
def _judge(
    out: Verdicts, runs: Runs, picture: Picture, bands: Bands, path: Stations, car: Car, scratch: Floats
) -> None:
    furthest_m = scratch[2]
    for step in range(len(furthest_m)):
        furthest_m[step] = -math.inf
        for run in range(len(runs.s_m)):
            furthest_m[step] = max(furthest_m[step], runs.s_m[run, step])
    for mode in out.met:
        if _is_beyond_reach(furthest_m, picture, bands, mode):
            out.side[:, mode] = AFTER
            continue
        for run in range(len(runs.s_m)):
            s_m, speeds_mps = runs.s_m[run], runs.speed_mps[run]
            side, found, imposed_mps2, joins = _meeting(s_m, speeds_mps, picture, bands, mode, path, car)
            _note(out, run, mode, side, found)
            out.berth_m[run, mode] = found.berth_m
            out.imposed_mps2[run, mode], out.joins[run, mode] = imposed_mps2, joins
            if found.harm + found.worry > 0 and picture.likeliest[mode] != mode:
                _continue(out, run, s_m, speeds_mps, picture, bands, mode, path, car, scratch)


@inlined
def _is_beyond_reach(furthest_m: Floats, picture: Picture, bands: Bands, mode: int) -> bool:
    """Whether every run stays after a mode whose berth does not count. It only saves time."""
    for step in range(bands.first_step[mode], bands.last_step[mode] + 1):
        wants_berth = picture.likeliest[mode] == mode and picture.alignment[mode, step] <= SAME_WAY
        if furthest_m[step] >= bands.low_m[mode, step] or wants_berth:
            return False
    return True


@inlined
def _meeting(
    s_m: Floats, speeds_mps: Floats, picture: Picture, bands: Bands, mode: int, path: Stations, car: Car
) -> tuple[int, Exposure, float, bool]:
    """The side on which we pass, how close we come, the braking that we impose, and whether by joining its way."""
    first = bands.first_step[mode]
    side, heeds_from, imposed_mps2, joins = AFTER, len(s_m), 0.0, False
    if s_m[first] > middle_m(picture, bands, mode, first):
        side = BEFORE
        heeds_from, imposed_mps2, joins = followed(s_m, speeds_mps, picture, bands, mode, car)
    found = exposure(s_m, speeds_mps, heeds_from, picture, bands, mode, path, car)
    return BESIDE if found.passes and found.touch < _LIKELY_TOUCH else side, found, imposed_mps2, joins


@inlined
def _note(out: Verdicts, run: int, mode: int, side: int, found: Exposure) -> None:
    out.side[run, mode], out.risk[run, mode] = side, found.risk
    out.harm[run, mode], out.worry[run, mode] = found.harm, found.worry


@inlined
def _continue(
    out: Verdicts,
    run: int,
    s_m: Floats,
    speeds_mps: Floats,
    picture: Picture,
    bands: Bands,
    mode: int,
    path: Stations,
    car: Car,
    scratch: Floats,
) -> None:
    """Tries to stay after the mode by braking, and before it by speeding up. Keeps what does least harm."""
    times, turn = len(s_m), picture.known_step[mode] + round(car.lag_s / car.step_s)
    if turn >= times - 1:
        return
    from_m, from_mps = s_m[turn], speeds_mps[turn]
    brake_mps2, go_mps2, lost_m = 0.0, 0.0, 0.0
    for step in range(turn + 1, bands.last_step[mode] + 1):
        if math.isfinite(bands.low_m[mode, step]):
            after_s = (step - turn) * car.step_s
            brake_mps2 = max(brake_mps2, braking_mps2(bands.low_m[mode, step] - from_m, from_mps, after_s))
            go_mps2 = max(go_mps2, 2 * (bands.high_m[mode, step] - from_m - from_mps * after_s) / after_s**2)
            lost_m = max(lost_m, s_m[step] - bands.low_m[mode, step])
    for rate_mps2 in (-min(brake_mps2, car.hard_decel_mps2), min(go_mps2, car.hurry_mps2)):
        _branch(scratch, s_m, speeds_mps, turn, rate_mps2, path, car)
        side, found, _, _ = _meeting(scratch[0], scratch[1], picture, bands, mode, path, car)
        if found.harm + found.worry < out.harm[run, mode] + out.worry[run, mode]:
            _note(out, run, mode, side, found)
            out.escape_mps2[run, mode], out.escape_m[run, mode] = abs(rate_mps2), lost_m * (side == AFTER)
        if found.harm + found.worry == 0:
            return


@inlined
def _branch(
    out: Floats, s_m: Floats, speeds_mps: Floats, turn: int, rate_mps2: float, path: Stations, car: Car
) -> None:
    """The run up to the step `turn`, then a steady rate: places in the first row, and speeds in the second."""
    for step in range(len(s_m)):
        if step <= turn:
            out[0, step], out[1, step] = s_m[step], speeds_mps[step]
            continue
        before_mps = out[1, step - 1]
        top_mps = max(path.speed_mps[station_at(path, out[0, step - 1])], before_mps)
        out[1, step] = min(max(before_mps + rate_mps2 * car.step_s, 0.0), top_mps)
        out[0, step] = out[0, step - 1] + car.step_s * (before_mps + out[1, step]) / 2
