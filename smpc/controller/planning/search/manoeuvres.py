"""The search of one tick, and what it remembers of the last."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from smpc.controller.planning.effort import FULL_EFFORT, Effort
from smpc.controller.planning.oncoming import OncomingLane
from smpc.controller.planning.paths import Paths
from smpc.controller.planning.reference import Reference
from smpc.controller.planning.search.bands import bands_of
from smpc.controller.planning.search.candidates import Candidate, Situation, Trial, ranked
from smpc.controller.planning.search.car import Car, Errand, Start
from smpc.controller.planning.search.judge import BESIDE
from smpc.controller.planning.search.moves import Line, Move, Pose, lane_at
from smpc.controller.planning.search.paces import DRIVE_ON, Pace, propose_paces
from smpc.controller.planning.search.picture import nobody, picture_of
from smpc.controller.planning.search.places import lane_ends_m, waiting_places_m, with_old_lane
from smpc.controller.planning.search.proposals import Proposal, Proposals, Turns, has_room_to_pass
from smpc.controller.planning.search.runs import Runs, drive
from smpc.controller.planning.search.score import CRAWL_MPS, DELAY, DISCOMFORT, HURRY_S, LANE, RULES, Habits
from smpc.controller.planning.search.wanted_lane import Patience, Wanted
from smpc.controller.policy.obstacles import Obstacles
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings

_STANDOFF_M = 5.0  # to pull out from behind a standing vehicle, on top of the usual gap
_AS_OFF_ROAD_M = 0.25  # an oncoming lane that will not stay clear costs as much as being so far over the edge
_NOTHING_TO_GAIN_S = 0.06  # for less, no other pace is tried


class Traffic(NamedTuple):
    obstacles: Obstacles
    right_of_way: dict[str, int]  # by id
    oncoming: OncomingLane


class Found(NamedTuple):
    situation: Situation
    candidates: list[Candidate]  # the best first
    driving_on: Candidate  # along the held move, holding back for nobody but a leader


class Search:
    def __init__(self, settings: Settings, route: Route) -> None:
        self._settings, self._route = settings, route
        self._paths = Paths(settings, route)
        self._move, self._pace, self._command_mps2 = Move(Line(0)), Pace(), 0.0
        self._sides: dict[str, int] = {}  # by vehicle id
        self._joins = False
        self._escapes = False  # the held move was taken up since the one before it was ruled out
        self._is_settled = False  # the QP found the last winner feasible
        self._patience, self._turns = Patience(), Turns()

    def start_over(self, pose: Pose, from_where_we_are: bool) -> None:
        """In the lane that we are in: on its centre, or with a move onto that."""
        self._move, self._pace, self._joins = Move(lane_at(pose, self._route)), Pace(), from_where_we_are
        self._escapes = self._is_settled = False

    def free_run(self, start: Start, errand: Errand, car: Car) -> Reference:
        """What we would drive along the held move, if the road were empty."""
        if start.s_m > self._move.to_m:
            self._move = Move(self._move.line)
        self._paths.advance(start.s_m, self._move)
        way, picture = self._paths.way(self._move), nobody(self._settings)
        runs = drive(DRIVE_ON, start, way.stations, picture, bands_of(picture, way.stations, car), errand, car)
        return Reference(way.path, runs.s_m[0], runs.speed_mps[0], runs.command_mps2[0])

    def search(
        self,
        pose: Pose,
        start: Start,
        free: Reference,
        traffic: Traffic,
        errand: Errand,
        car: Car,
        steering: bool,
        effort: Effort = FULL_EFFORT,
    ) -> Found:
        settings, route, obstacles = self._settings, self._route, traffic.obstacles
        # 1. Picture.
        road = self._paths.way(Move(self._move.line.centre)).stations
        picture = picture_of(obstacles, road, start.s_m, settings, traffic.right_of_way)
        sides = np.array([self._sides.get(name, BESIDE) for name, _ in obstacles.names], dtype=np.intp)
        may_pass = settings.reference.passes and has_room_to_pass(start, errand, route)
        wanted = Wanted.at(start, errand, route, foresees=may_pass) if steering else Wanted(self._move.line.lane)
        habits = Habits(sides, self._command_mps2, self._patience.astray_at_end_s(wanted, self._move))
        situation = Situation(start, picture, Runs.of(free), habits, car)

        # 2. Propose, 3. judge and 4. score: first the held move, and then any other that might beat it.
        proposals = Proposals(pose, situation, wanted, traffic.oncoming, route, settings)
        if self._joins:
            self._move, self._joins = proposals.onto(self._move.line), False
        if proposals.must_give_up(self._paths.way(self._move)):
            self._move = proposals.onto(proposals.present)
        if proposals.may_pull_out(errand):
            errand = errand._replace(standoff_m=_STANDOFF_M)
        trial = partial(self._trial, situation, wanted, errand, traffic.oncoming)
        trials = [trial(self._move, 0.0, math.inf)]
        if steering:
            trials += self._other_trials(trials[0].best, proposals, may_pass, trial, effort)
        self._is_settled = False
        return Found(situation, ranked(trials), Candidate(trials[0], 0))

    def _other_trials(
        self,
        held: Candidate,
        proposals: Proposals,
        may_pass: bool,
        trial: Callable[[Move, float, float], Trial],
        effort: Effort,
    ) -> list[Trial]:
        """A few, in turn. But all of them if the held move is in doubt, and before it is given up."""
        tried: dict[Proposal, Trial] = {}

        def least_rank() -> float:
            return min([held.rank, *(each.least_rank for each in tried.values())])

        def try_out(some: Iterable[Proposal]) -> None:
            for proposal in (each for each in some if each not in tried):
                tried[proposal] = trial(proposals.move_of(proposal), proposal.cost_s, least_rank())

        can_wait = self._is_settled and proposals.can_wait(held)
        if can_wait and self._turns.is_due(effort.other_moves_every):
            try_out(proposals.in_turn(held, may_pass, self._turns))
        if not can_wait or least_rank() < held.rank:
            try_out(proposals.beside(held, may_pass))
        return list(tried.values())

    def adopt(self, winner: Candidate, found: Found, obstacles: Obstacles, feasible: bool) -> None:
        picture, held = found.situation.picture, found.driving_on.trial
        self._is_settled = feasible and winner == found.candidates[0]
        if winner.trial.way.move.line.lane != self._move.line.lane:
            self._escapes = held.best.ruled_out and not winner.ruled_out
        self._move, self._pace = winner.trial.way.move, winner.pace.a_tick_later()
        self._command_mps2 = float(winner.trial.runs.command_mps2[winner.run, 0])
        sides = winner.sides.tolist()
        self._sides = {name: sides[picture.likeliest[first]] for name, first in obstacles.first.items()}

    def is_swerving(self, s_m: float) -> bool:
        return self._escapes and self._move.from_m <= s_m < self._move.to_m

    def lane_ends_m(self, s_m: float, line: Line) -> float:
        """Where our front must stop."""
        return lane_ends_m(line.lanes(self._route).table, float(s_m), int(line.lane))

    def _trial(
        self,
        situation: Situation,
        wanted: Wanted,
        errand: Errand,
        oncoming: OncomingLane,
        move: Move,
        move_s: float,
        to_beat_s: float,
    ) -> Trial:
        start, picture, car, way = situation.start, situation.picture, situation.car, self._paths.way(move)
        if way.in_oncoming.any() and not oncoming.stays_clear:
            way = way._replace(over_edge_m=way.over_edge_m + _AS_OFF_ROAD_M * way.in_oncoming)
        ends_m = self.lane_ends_m(max(start.s_m, move.from_m), move.line)
        errand = errand._replace(stop_m=min(errand.stop_m, ends_m - car.half_length_m))
        errand = with_old_lane(errand, way, situation, self._route, self._settings.safety.leader_brake_mps2)
        bands = bands_of(picture, way.stations, car)
        astray = wanted.astray(way, self._paths, float(self._route.value("lane_width_m", start.s_m)))
        plain = Trial.of(situation, way, bands, astray, errand, DRIVE_ON, move_s)
        # Holding back can lessen every cost but these.
        terms_s = plain.scores.terms_s[0].tolist()
        to_gain_s = plain.ranks[0] - move_s - sum(terms_s[term] for term in (DELAY, DISCOMFORT, LANE, RULES))
        if to_gain_s < _NOTHING_TO_GAIN_S and not _crawls_in_junction(plain):
            return plain
        if move_s + terms_s[LANE] + min(terms_s[DELAY], HURRY_S) > to_beat_s and not plain.best.ruled_out:
            return plain
        paces = propose_paces(self._pace, start.speed_mps, waiting_places_m(start, picture, bands, way, car), car)
        return Trial.of(situation, way, bands, astray, errand, paces, move_s)


def _crawls_in_junction(trial: Trial) -> bool:
    runs, way = trial.runs, trial.way
    return bool(
        np.interp(runs.s_m[0, runs.speed_mps[0].argmin()], way.stations.s_m, way.in_junction)
        and runs.speed_mps[0].min() < CRAWL_MPS
    )
