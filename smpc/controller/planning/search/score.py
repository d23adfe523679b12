"""Step 4. What rules a run out, and apart from that, what it costs. Every cost is in seconds."""

from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.compiled import inlined, kernel
from smpc.controller.planning.reference import Stations
from smpc.controller.planning.search.arrival import lateness_s
from smpc.controller.planning.search.bands import station_at
from smpc.controller.planning.search.car import Car, Errand
from smpc.controller.planning.search.judge import BESIDE, Verdicts
from smpc.controller.planning.search.picture import SAME_WAY, Picture
from smpc.controller.planning.search.rates import STANDING_MPS
from smpc.controller.planning.search.runs import STOP_SHORT_M, Runs

TERMS = ("delay", "lateness", "discomfort", "imposed", "readiness", "lane", "rules", "change of mind")
DELAY, LATENESS, DISCOMFORT, IMPOSED, READINESS, LANE, RULES, CHANGE_OF_MIND = range(len(TERMS))
ASTRAY_AT_END_S = 2.0  # for each lane between us and the wanted one when a run ends, at least
_ASTRAY_PER_S = 0.1  # of that, for each second until then

_SLOWEST_MPS = 4.0  # at which a lost metre is turned into time
_SOONER = 0.5  # weight of the mean lag, beside the last one
_ACCEL_S = 0.03  # per second at 1 m/s2, growing with the square
_HARSH_S = 0.25  # likewise, for braking beyond our liking
_UNNOTICED_MPS2, _NOTICED_S = 0.9, 0.3  # braking that a passenger feels costs up to so much more per m/s2 and second
_USUAL_ACCEL_MPS2 = 1.2  # at which these hold. One who likes more minds less
_CROWDING_S_PER_S = 2.0  # beside somebody; so dear that we would rather drop back
GRIPS_TO_MPS2, _SKIDDING_S = 4.5, 15.0  # per second, for 1 m/s2 sideways and 1 m/s2 of braking beyond that
_JERK_S = 0.01  # likewise at 1 m/s3
_IMPOSED_S = 0.12  # for 1 m/s2, growing with the square
_HARD_MPS2, _FORCED_S = 2.0, 4.0  # beyond this braking, one whose way we join costs so much more, likewise
_HARD_WITH_PRIORITY_MPS2 = 1.5  # the same for one to whom we must give way
_ESCAPE_FOR_S = 2.0  # that a continuation's braking is taken to last
_IGNORES_OUR_PRIORITY = 0.1  # factor on the cost of being ready for one who must give way
_WORRY_S = 0.5  # per unit of harm
_BERTH_M, _NO_BERTH_S = 2.0, 1.0  # that we like to leave, and the cost of leaving none
_SQUEEZE_M = 0.3  # beyond the clearance
_NEIGHBOURS_M = 6.0  # aside, beyond which nobody is crowded or squeezed. It only saves time
HURRY_S = 0.7  # for using the limits rather than our liking
_CLOSE_CALL_S = 0.5  # for all of eps spent on one road user, growing with the square
_JUNCTION_S_PER_S, CRAWL_MPS = 0.7, 2.0  # for standing in a junction, and up to which speed
_OFF_ROAD_S_PER_M_S = 10.0  # so that only a hit is worse
_OTHER_SIDE_S = 0.4  # for passing somebody on another side than a tick ago
_OTHER_COMMAND_S = 0.1  # for 1 m/s2 more or less than the last winner asked now


class Ground(NamedTuple):
    """What the rules say of each station of a path."""

    astray: Floats  # lanes from the wanted one
    to_go_m: Floats  # to the left, of a move that has begun
    over_edge_m: Floats
    in_junction: Bools
    astray_at_end_s: float  # for each lane that is still to change when the run ends


class Habits(NamedTuple):
    """Of the last winner."""

    sides: Ints  # (M,): on which we passed each mode's owner
    command_mps2: float
    astray_at_end_s: float


class Scores(NamedTuple):
    terms_s: Floats  # (runs, terms)
    harm: Floats  # (runs,): zero unless it is ruled out. Between two that are, this decides first
    culprit: Ints  # (runs,): the mode that rules it out, or else that costs it most; -1 for none


def score(
    runs: Runs,
    verdicts: Verdicts,
    free: Runs,
    picture: Picture,
    path: Stations,
    ground: Ground,
    habits: Habits,
    errand: Errand,
    car: Car,
) -> Scores:
    """`free` holds the one run that we would drive on an empty road."""
    count = len(runs.s_m)
    scores = Scores(np.zeros((count, len(TERMS))), np.zeros(count), np.full(count, -1))
    _score(scores, runs, verdicts, free, picture, path, ground, habits, errand, car)
    return scores


@kernel
def _score(
    out: Scores,
    runs: Runs,
    verdicts: Verdicts,
    free: Runs,
    picture: Picture,
    path: Stations,
    ground: Ground,
    habits: Habits,
    errand: Errand,
    car: Car,
) -> None:
    usual_mps = max(free.speed_mps[0].mean(), _SLOWEST_MPS)
    # Speed is worth nothing just before a stop. Else a run would gain by putting that off beyond its end.
    stops = errand.stop_m < free.s_m[0, -1] + free.speed_mps[0, -1] ** 2 / car.decel_mps2 + 2 * STOP_SHORT_M
    for run in range(len(runs.s_m)):
        s_m, speeds_mps, terms_s = runs.s_m[run], runs.speed_mps[run], out.terms_s[run]
        out.harm[run], terms_s[READINESS], out.culprit[run] = _risks(verdicts, run, picture, car)
        terms_s[DELAY] = _delay_s(s_m, 0.0 if stops else runs.kept_mps[run], free, usual_mps, car)
        terms_s[LATENESS] = lateness_s(s_m, speeds_mps, path, ground.astray, errand, car)
        terms_s[DISCOMFORT] = _discomfort_s(runs.accel_mps2[run], car) + HURRY_S * runs.hurries[run]
        terms_s[DISCOMFORT] += _skidding_s(s_m, speeds_mps, runs.accel_mps2[run], path, car)
        terms_s[IMPOSED] = _imposed_s(verdicts, run, picture)
        terms_s[READINESS] += _escapes_s(verdicts, run, picture, usual_mps)
        terms_s[READINESS] += _berths_s(verdicts, run, picture)
        terms_s[LANE] = _lane_s(s_m, path, ground, car)
        terms_s[RULES] = _rules_s(s_m, speeds_mps, path, ground, car)
        terms_s[CHANGE_OF_MIND] = _change_of_mind_s(verdicts, run, runs.command_mps2[run, 0], picture, habits)
    _add_neighbours(out.terms_s, runs, picture, path, ground, car)


@inlined
def _risks(verdicts: Verdicts, run: int, picture: Picture, car: Car) -> tuple[float, float, int]:
    """A road user whose modes together take more than eps rules the run out. Less is a close call, and has a price."""
    ruling_harm, close_calls_s, culprit, worst = 0.0, 0.0, -1, 0.0
    risk, harm = 0.0, 0.0
    for at, mode in enumerate(verdicts.met):
        own_harm = picture.probability[mode] * verdicts.harm[run, mode]
        risk, harm = risk + picture.probability[mode] * verdicts.risk[run, mode], harm + own_harm
        if own_harm > worst:
            culprit, worst = mode, own_harm
        if at + 1 == len(verdicts.met) or picture.owner[verdicts.met[at + 1]] != picture.owner[mode]:
            close_calls_s += _CLOSE_CALL_S * min(risk / car.epsilon, 1.0) ** 2
            ruling_harm += harm if risk > car.epsilon else 0.0
            risk, harm = 0.0, 0.0
    return ruling_harm, close_calls_s, culprit


@inlined
def _delay_s(s_m: Floats, kept_mps: float, free: Runs, usual_mps: float, car: Car) -> float:
    """Against the empty road: the way lost, and what regaining the speed will lose."""
    mean_lag_m = free.s_m[0].mean() - s_m.mean()
    slower_mps = max(free.speed_mps[0, -1] - kept_mps, 0.0)
    lost_m = free.s_m[0, -1] - s_m[-1] + slower_mps**2 / (2 * car.accel_mps2) + _SOONER * mean_lag_m
    return max(lost_m, 0.0) / usual_mps  # beating the empty road is no reason to hurry


@inlined
def _discomfort_s(accels_mps2: Floats, car: Car) -> float:
    cost_s = 0.0
    for step in range(1, len(accels_mps2)):
        jerk_mps3 = (accels_mps2[step] - accels_mps2[step - 1]) / car.step_s
        cost_s += car.step_s * (_ACCEL_S * accels_mps2[step] ** 2 + _JERK_S * jerk_mps3**2)
        cost_s += car.step_s * _NOTICED_S * min(max(-accels_mps2[step] - _UNNOTICED_MPS2, 0.0), _UNNOTICED_MPS2 / 2)
        cost_s += car.step_s * _HARSH_S * max(-accels_mps2[step] - car.decel_mps2, 0.0) ** 2
    return cost_s * (_USUAL_ACCEL_MPS2 / car.accel_mps2) ** 2


@inlined
def _skidding_s(s_m: Floats, speeds_mps: Floats, accels_mps2: Floats, path: Stations, car: Car) -> float:
    """For moving sideways under hard braking. That unloads the rear tyres, and the car may spin."""
    cost_s = 0.0
    for step in range(len(s_m)):
        at = min(max(station_at(path, s_m[step]), 1), len(path.s_m) - 2)
        bend_per_m = abs(path.offset_m[at + 1] - 2 * path.offset_m[at] + path.offset_m[at - 1])
        cost_s += bend_per_m * speeds_mps[step] ** 2 * max(-accels_mps2[step] - GRIPS_TO_MPS2, 0.0)
    return _SKIDDING_S * car.step_s * cost_s


@inlined
def _add_neighbours(terms_s: Floats, runs: Runs, picture: Picture, path: Stations, ground: Ground, car: Car) -> None:
    """The costs of each step at which a mode is level with a run."""
    for step in range(runs.s_m.shape[1]):
        least_m, most_m = np.inf, -np.inf
        for run in range(len(runs.s_m)):
            least_m, most_m = min(least_m, runs.s_m[run, step]), max(most_m, runs.s_m[run, step])
        for mode in range(len(picture.eta)):
            its_m, level_m = picture.s_m[mode, step], picture.half_length_m[mode] + car.half_length_m
            if not least_m - level_m < its_m < most_m + level_m:
                continue
            at = station_at(path, its_m)
            if abs(picture.offset_m[mode, step] - path.offset_m[at]) > abs(ground.to_go_m[at]) + _NEIGHBOURS_M:
                continue
            for run in range(len(runs.s_m)):
                if abs(its_m - runs.s_m[run, step]) < level_m:
                    at, speed = station_at(path, runs.s_m[run, step]), runs.speed_mps[run, step]
                    left_m, cost_s = picture.offset_m[mode, step] - path.offset_m[at], _CROWDING_S_PER_S * car.step_s
                    terms_s[run, DISCOMFORT] += (
                        cost_s * picture.probability[mode] * _crowds(left_m, ground.to_go_m[at], car)
                    )
                    terms_s[run, READINESS] += cost_s * _squeezes(left_m, speed, picture, mode, step, car)


@inlined
def _crowds(left_m: float, to_go_m: float, car: Car) -> bool:
    """Whether we steer towards its lane, however well that would end."""
    return abs(to_go_m) > car.half_width_m and abs(left_m - to_go_m) < 2 * car.half_width_m


@inlined
def _squeezes(left_m: float, speed: float, picture: Picture, mode: int, step: int, car: Car) -> bool:
    """Whether we both drive along with hardly more than the clearance between us."""
    if picture.likeliest[mode] != mode or picture.alignment[mode, 0] <= SAME_WAY or step >= 2 * car.horizon_steps:
        return False
    spare_m = abs(left_m) - picture.half_width_m[mode] - car.half_width_m - car.clearance_m
    both_move = min(speed, picture.speed_mps[mode, step]) > STANDING_MPS / 2
    return bool(both_move and -car.clearance_m < spare_m < _SQUEEZE_M)


@inlined
def _imposed_s(verdicts: Verdicts, run: int, picture: Picture) -> float:
    cost_s = 0.0
    for mode in verdicts.met:
        braking_mps2 = verdicts.imposed_mps2[run, mode]
        hard_mps2 = _HARD_WITH_PRIORITY_MPS2 if picture.goes_first[mode] else _HARD_MPS2
        forced_mps2 = max(braking_mps2 - hard_mps2, 0.0) * verdicts.joins[run, mode]
        cost_s += picture.probability[mode] * (_IMPOSED_S * braking_mps2**2 + _FORCED_S * min(forced_mps2, 2.5) ** 2)
    return cost_s


@inlined
def _escapes_s(verdicts: Verdicts, run: int, picture: Picture, usual_mps: float) -> float:
    """The expected discomfort and delay of the continuations."""
    cost_s = 0.0
    for mode in verdicts.met:
        discomfort_s = _ACCEL_S * _ESCAPE_FOR_S * verdicts.escape_mps2[run, mode] ** 2
        delay_s, worry_s = verdicts.escape_m[run, mode] / usual_mps, _WORRY_S * verdicts.worry[run, mode]
        weight = picture.probability[mode] * (_IGNORES_OUR_PRIORITY if picture.gives_way[mode] else 1.0)
        cost_s += weight * (discomfort_s + delay_s + worry_s)
    return cost_s


@inlined
def _berths_s(verdicts: Verdicts, run: int, picture: Picture) -> float:
    """For nosing up to the path of one to whom we give way. The bound allows it, but nobody in either car likes it."""
    cost_s = 0.0
    for mode in verdicts.met:
        if picture.likeliest[mode] == mode:
            cost_s += _NO_BERTH_S * max(1 - verdicts.berth_m[run, mode] / _BERTH_M, 0.0) ** 2
    return cost_s


@inlined
def _lane_s(s_m: Floats, path: Stations, ground: Ground, car: Car) -> float:
    """For the time spent in another lane than the wanted one, and for ending there."""
    lanes_s = 0.0
    for step in range(len(s_m)):
        lanes_s += car.step_s * ground.astray[station_at(path, s_m[step])]
    return ground.astray_at_end_s * (_ASTRAY_PER_S * lanes_s + ground.astray[station_at(path, s_m[-1])])


@inlined
def _rules_s(s_m: Floats, speeds_mps: Floats, path: Stations, ground: Ground, car: Car) -> float:
    """For the time spent over the road's edge, or crawling in a junction."""
    cost_s = 0.0
    for step in range(len(s_m)):
        at = station_at(path, s_m[step])
        crawls = max(1 - speeds_mps[step] / CRAWL_MPS, 0.0) * ground.in_junction[at]
        cost_s += _OFF_ROAD_S_PER_M_S * ground.over_edge_m[at] + _JUNCTION_S_PER_S * crawls
    return cost_s * car.step_s


@inlined
def _change_of_mind_s(verdicts: Verdicts, run: int, command_mps2: float, picture: Picture, habits: Habits) -> float:
    cost_s, sides = _OTHER_COMMAND_S * abs(command_mps2 - habits.command_mps2), verdicts.side[run]
    for mode in verdicts.met:
        ordered = picture.likeliest[mode] == mode and sides[mode] != BESIDE and habits.sides[mode] != BESIDE
        cost_s += _OTHER_SIDE_S * (ordered and sides[mode] != habits.sides[mode])
    return cost_s
