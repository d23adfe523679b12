"""A candidate as the QP needs it: on which side of each mode we stay, and what must be possible after the horizon."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints, cached
from smpc.controller.estimation.ego import CREEP_MPS
from smpc.controller.planning.order_edges import fill_edges, lasting_edges, later_edges
from smpc.controller.planning.paths import Way
from smpc.controller.planning.reference import Reference, Stations
from smpc.controller.planning.search.bands import bands_of
from smpc.controller.planning.search.candidates import Candidate, Situation, Trial, ranked
from smpc.controller.planning.search.car import Car, Errand, Start
from smpc.controller.planning.search.followers import QUEUES_MPS
from smpc.controller.planning.search.manoeuvres import Found
from smpc.controller.planning.search.moves import Line, Move
from smpc.controller.planning.search.paces import Pace, propose_paces
from smpc.controller.planning.search.picture import SAME_WAY, Picture, picture_of
from smpc.controller.planning.search.places import waiting_places_m
from smpc.controller.planning.search.rates import PREVIEW_S
from smpc.controller.planning.search.runs import STOP_SHORT_M, Runs
from smpc.controller.planning.search.score import Habits
from smpc.controller.policy.collision_rows import Sides
from smpc.controller.policy.model import ACCEL, SPEED, S
from smpc.controller.policy.obstacles import Obstacles
from smpc.controller.policy.terminal_rows import Beyond
from smpc.controller.policy.tree import Tree
from smpc.controller.prediction.forecast import Forecast
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings

_SOLVED = 2  # candidates per tick, at most
_OWN_SIGMAS = 2.0  # of our own error, which a band holds and which the QP's rows add once more
_CLEARING_SPARE_MPS = 1.0  # likewise, for the error in speed
_BACK_IN_LANE_M = 10.0  # the car follows its path with some lag
_PUSHED_MPS2 = 1.0  # by a follower, beyond the search's run. With more, the last check would answer by braking
_SLOWS_MPS2 = 0.4  # braking that counts as slowing down; a follower may then take only so much off it
_SEEN_M = 50.0  # behind and beyond a given reference


@dataclass(frozen=True, eq=False)
class Order:
    candidate: Candidate
    reference: Reference
    obstacles: Obstacles
    picture: Picture
    start: Start
    car: Car
    most_mps2: Floats  # per step: how the run accelerates, but never more than we would on an empty road
    free: Runs

    @cached
    def most_pushed_mps2(self) -> float:
        """What a follower may make of the first command. Braking that we put off for it comes harder later."""
        (s_m, speed_mps, _), path, run_mps2 = self.start, self.reference.path, float(self.most_mps2[0])
        utmost_mps = path.speed_mps if path.utmost_mps is None else path.utmost_mps
        too_fast = speed_mps > np.interp(s_m + PREVIEW_S * speed_mps, path.s_m, utmost_mps)
        stops = self.candidate.trial.errand.stop_m < self.reference.s_m[-1] + speed_mps + 2 * STOP_SHORT_M
        if not (too_fast or stops or run_mps2 < self.free.command_mps2[0, 0] - _SLOWS_MPS2 / 2):
            return np.inf  # the road is free, and no speed limit or goal is worth being hit for
        return run_mps2 + (_PUSHED_MPS2 if run_mps2 > -_SLOWS_MPS2 else _SLOWS_MPS2)

    @property
    def uses_oncoming_lane(self) -> bool:
        """Until we are well back in ours. Otherwise the road ends at the centre line."""
        way = self.candidate.trial.way
        return bool(way.in_oncoming[way.stations.s_m.searchsorted(self.start.s_m - _BACK_IN_LANE_M) :].any())

    @property
    def heads_a_queue(self) -> bool:
        """We mean to stand for a while, and the nearest behind us only creeps. For a faster one we would make room."""
        stands = self.reference.speed_mps[: self.car.horizon_steps // 2 + 1].max() < CREEP_MPS
        if not (stands and self.trailing):
            return False
        s_m, in_line = self.picture.s_m, self.candidate.trial.bands.first_step == 0
        behind_m = np.where(self._goes_our_way & in_line & (s_m[:, 0] < self.start.s_m), s_m[:, 0], -np.inf)
        nearest = behind_m.argmax()
        return bool(s_m[nearest, 1] - s_m[nearest, 0] < QUEUES_MPS * self.car.step_s)

    @cached
    def blocks(self) -> Bools:
        """Per mode: whether it is ever on our path, ahead of our tail."""
        return self.candidate.trial.bands.high_m.max(axis=1) > self.start.s_m - 2 * self.car.half_length_m

    @cached
    def _enters(self) -> Bools:
        """Per mode: whether it blocks our path later but not yet."""
        return self.blocks & (self.candidate.trial.bands.first_step > 0)

    @cached
    def intruders(self) -> set[tuple[str, str]]:
        return {self.obstacles.names[mode] for mode in self._enters.nonzero()[0].tolist()}

    @cached
    def unlikely_cut_ins(self) -> Bools:
        return self._enters & self._goes_our_way & ~self.picture.is_likeliest

    @cached
    def followers(self) -> set[str]:
        behind = self._goes_our_way & (self.picture.s_m[:, 0] < self.start.s_m - 2 * self.car.half_length_m)
        return {name for name, mode in self.obstacles.first.items() if behind[mode]}

    @cached
    def trailing(self) -> set[str]:
        """One whose front has reached our middle is beside us. It cannot be outrun, and need not see us."""
        trails = self._goes_our_way & (self.picture.s_m[:, 0] + self.picture.half_length_m < self.start.s_m)
        return {name for name, mode in self.obstacles.first.items() if trails[mode]}

    @cached
    def _goes_our_way(self) -> Bools:
        return self.picture.alignment[:, 0] > SAME_WAY

    @cached
    def _edges_m(self) -> tuple[Floats, Floats]:
        """Each (M, T): the most that we may have come while we stay after a mode, and the least while before it.

        The side is that of our first meeting. One whom we pass may meet our path again later.
        """
        trial, run = self.candidate
        most_m, least_m = np.empty((2, *trial.bands.low_m.shape))
        fill_edges(most_m, least_m, trial.bands, self.candidate.sides, trial.runs.s_m[run])
        return most_m, least_m

    def sides(self, guess: Floats, beside_cut_ins: bool = False) -> Sides:
        """If asked, the guess is not moved behind an unlikely cut-in."""
        path, shape = self.reference.path, (len(self.picture.eta), self.car.horizon_steps + 1)
        ignored = self.unlikely_cut_ins if beside_cut_ins else np.zeros(shape[0], dtype=bool)
        most_m, least_m = np.empty((2, *shape))
        lasting_edges(most_m, least_m, *self._edges_m, ignored, self.start.s_m)
        return Sides(guess, least_m, most_m, path.s_m, path.offset_m, path.heading_rad)

    def beyond(self, slots: Ints) -> Beyond:
        """An unlikely cut-in, or a mode whose risk the search has accepted, is left to later ticks."""
        car, trial, run, picture = self.car, self.candidate.trial, self.candidate.run, self.picture
        later, own_m = slice(car.horizon_steps, None), _OWN_SIGMAS * car.along_std_m
        cuts_in = self._goes_our_way & (trial.bands.first_step > 0)
        escaped = trial.verdicts.risk[run] + trial.verdicts.worry[run] == 0
        s_m = trial.runs.s_m[run, later]
        most_m, least_m = np.empty((2, len(slots), len(s_m)))
        later_edges(most_m, least_m, *self._edges_m, slots, picture.is_likeliest | (escaped & ~cuts_in), picture)
        most_m += own_m + car.lag_s**2 * car.stop_decel_mps2 / 2
        stops_m = self.obstacles.stop_at_m[slots].min(axis=1, initial=np.inf) - car.half_length_m
        # The set asks us to be able to stop, never to back up.
        here_m = self.start.s_m + min(self.start.speed_mps, 0.1) + 1e-3 + car.lag_s**2 * car.stop_decel_mps2 / 2

        after_s = np.arange(len(s_m)) * car.step_s
        least_m = np.minimum(least_m, s_m) - own_m - _CLEARING_SPARE_MPS * after_s
        tightest = (least_m - s_m).argmax(axis=1)
        gained_m = s_m[tightest] - s_m[0] - trial.runs.speed_mps[run, car.horizon_steps] * after_s[tightest]
        return Beyond(
            limit_m=np.maximum(most_m, here_m),
            fixed_limit_m=np.maximum(np.minimum(stops_m, trial.errand.stop_m), here_m),
            clear_after_s=after_s[tightest],
            clear_m=least_m[np.arange(len(slots)), tightest] - gained_m,
            brakes_share=car.brakes_share,
        )

    def behind(self, tree: Tree) -> tuple[tuple[str, str] | None, ...]:
        """Per joint mode, the obstacle that limits us most; None where a fixed stop comes first."""
        if not (slots := self.obstacles.slots(tree)).size:
            return (None,) * len(slots)
        s_m = self.reference.s_m
        rooms_m = (self._edges_m[0] - s_m).min(axis=1)[slots]
        stops_m = self.obstacles.stop_at_m[slots].min(axis=1, initial=self.candidate.trial.errand.stop_m) - s_m[-1]
        nearest = np.arange(len(slots)), rooms_m.argmin(axis=1)
        pairs = zip(slots[nearest].tolist(), (rooms_m[nearest] < stops_m).tolist(), strict=True)
        return tuple([self.obstacles.names[slot] if limits else None for slot, limits in pairs])


def orders_of(found: Found, obstacles: Obstacles, reference: Reference | None = None) -> Iterator[Order]:
    """The best, and the next unless only that is ruled out. Each tracks its own run, if no reference is given."""
    (start, picture, free, _, car), best = found.situation, found.candidates[0]
    for candidate in found.candidates[:_SOLVED]:
        if best.ruled_out or not candidate.ruled_out:
            tracked = reference or candidate.reference
            most_mps2 = np.minimum(candidate.reference.accel_mps2, free.command_mps2[0])
            yield Order(candidate, tracked, obstacles, picture, start, car, most_mps2, free)


def orders_along(
    reference: Reference, state: Floats, forecasts: Sequence[Forecast], route: Route, settings: Settings
) -> list[Order]:
    """For a reference that is given: the search chooses only the sides, and leaves all steering to the QP."""
    car, start = Car.of(settings)._replace(leans_m=np.inf), Start(*state[[S, SPEED, ACCEL]].tolist())
    obstacles = Obstacles.of(forecasts, settings.smpc.steps, settings.lookahead_steps)
    furthest_m = max(reference.s_m[-1], start.s_m + start.speed_mps * settings.lookahead_steps * car.step_s)
    stations = Stations.of(reference.path, start.s_m - _SEEN_M, furthest_m + _SEEN_M, route)
    zeros = np.zeros(len(stations.s_m))
    way = Way(Move(Line(0)), reference.path, stations, zeros, zeros, zeros > 0, zeros > 0)
    picture = picture_of(obstacles, stations, start.s_m, settings)
    situation = Situation(
        start, picture, Runs.of(reference), Habits(np.zeros(len(picture.eta), dtype=np.intp), 0.0, 0.0), car
    )
    bands = bands_of(picture, stations, car)
    paces = propose_paces(Pace(), start.speed_mps, waiting_places_m(start, picture, bands, way, car), car)
    trial = Trial.of(situation, way, bands, zeros, Errand(), paces, 0.0)
    return list(orders_of(Found(situation, ranked([trial]), Candidate(trial, 0)), obstacles, reference))
