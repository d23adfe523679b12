"""The search of one tick, and what it remembers of the last."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from smpc.controller.planning.oncoming import OncomingLane
from smpc.controller.planning.paths import Paths, Way
from smpc.controller.planning.reference import Reference
from smpc.controller.planning.search.bands import Bands, bands_of
from smpc.controller.planning.search.candidates import Candidate, Situation, Trial, ranked
from smpc.controller.planning.search.car import Car, Errand, Start
from smpc.controller.planning.search.judge import BESIDE
from smpc.controller.planning.search.moves import Line, Move, Pose, lane_at
from smpc.controller.planning.search.paces import DRIVE_ON, Pace, propose_paces
from smpc.controller.planning.search.picture import SAME_WAY, Picture, nobody, picture_of
from smpc.controller.planning.search.proposals import Proposals, has_room_to_pass
from smpc.controller.planning.search.rates import STANDING_MPS
from smpc.controller.planning.search.runs import Runs, drive
from smpc.controller.planning.search.score import CRAWL_MPS, DELAY, DISCOMFORT, HURRY_S, LANE, RULES, Habits
from smpc.controller.planning.search.wanted_lane import Patience, Wanted
from smpc.controller.policy.obstacles import Obstacles
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings

_LANE_RANGE_M = 240.0  # how far ahead a lane's end is seen
_PULL_OUT_M = 12.0  # before a lane's end: enough to leave it from rest
_STANDOFF_M = 5.0  # likewise behind a standing vehicle, on top of the usual gap
_WAITING_GAP_M = 1.5  # before a junction, or the path of one who crosses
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
        self._patience = Patience()

    def start_over(self, pose: Pose, from_where_we_are: bool) -> None:
        """In the lane that we are in: on its centre, or with a move onto that."""
        self._move, self._pace, self._joins = Move(lane_at(pose, self._route)), Pace(), from_where_we_are
        self._escapes = False

    def free_run(self, start: Start, errand: Errand, car: Car) -> Reference:
        """What we would drive along the held move, if the road were empty."""
        if start.s_m > self._move.to_m:
            self._move = Move(self._move.line)
        self._paths.advance(start.s_m, self._move)
        way, picture = self._paths.way(self._move), nobody(self._settings)
        runs = drive(DRIVE_ON, start, way.stations, picture, bands_of(picture, way.stations, car), errand, car)
        return Reference(way.path, runs.s_m[0], runs.speed_mps[0], runs.command_mps2[0])

    def search(
        self, pose: Pose, start: Start, free: Reference, traffic: Traffic, errand: Errand, car: Car, steering: bool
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
        for move, move_s in proposals.beside(trials[0].best, may_pass) if steering else ():
            to_beat_s = min(each.least_rank for each in trials)
            # Of the moves onto a line that cannot win, one is kept, in case the QP refuses the winner.
            is_first = all(each.way.move.line != move.line for each in trials)
            if is_first or move_s + wanted.least_lanes_astray(move.line) * habits.astray_at_end_s < to_beat_s:
                trials.append(trial(move, move_s, to_beat_s))
        return Found(situation, ranked(trials), Candidate(trials[0], 0))

    def adopt(self, winner: Candidate, found: Found, obstacles: Obstacles) -> None:
        picture, held = found.situation.picture, found.driving_on.trial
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
        ahead_m = s_m + np.arange(0.0, _LANE_RANGE_M)
        there = line.lanes(self._route).has_lane(ahead_m, line.lane)
        gone = ~there & np.logical_or.accumulate(there)
        return math.floor(ahead_m[gone.argmax()]) - _PULL_OUT_M if gone.any() else math.inf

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
        lane_ends_m = self.lane_ends_m(max(start.s_m, move.from_m), move.line)
        errand = errand._replace(stop_m=min(errand.stop_m, lane_ends_m - car.half_length_m))
        errand = self._leaving(errand, way, situation)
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

    def _leaving(self, errand: Errand, way: Way, situation: Situation) -> Errand:
        """With where the way leaves our present lane, and where the leader in that lane would come to rest."""
        route, stations = self._route.with_oncoming, way.stations
        picture, car, own_m = situation.picture, situation.car, situation.start.s_m
        present = route.nearest_lane(own_m, float(np.interp(own_m, stations.s_m, stations.offset_m)))
        if way.move.line.lane == present or not len(picture.eta):
            return errand
        s_m, offsets_m = picture.s_m[:, 0], picture.offset_m[:, 0]
        speeds_mps = np.maximum(picture.s_m[:, 1] - s_m, 0.0) / car.step_s
        in_lane = np.abs(offsets_m - route.lane_offset_m(s_m, present)) < picture.half_width_m + car.half_width_m
        leads = in_lane & (s_m > own_m) & ((picture.alignment[:, 0] > SAME_WAY) | (speeds_mps < STANDING_MPS))
        rests_m = s_m - picture.half_length_m + speeds_mps**2 / (2 * self._settings.safety.leader_brake_mps2)
        leader = int(np.where(leads, rests_m, np.inf).argmin())
        aside_m = np.abs(stations.offset_m - route.lane_offset_m(stations.s_m, present))
        across = (aside_m > route.value("lane_width_m", own_m) / 2) & (stations.s_m > own_m)
        if not (leads[leader] and across.any()):
            return errand
        return errand._replace(
            leaves_at_m=float(stations.s_m[across.argmax()]),
            old_lane_stop_m=float(rests_m[leader] - car.half_length_m),
            old_lane_mps=float(speeds_mps[leader]),
        )


def _crawls_in_junction(trial: Trial) -> bool:
    runs, way = trial.runs, trial.way
    return bool(
        np.interp(runs.s_m[0, runs.speed_mps[0].argmin()], way.stations.s_m, way.in_junction)
        and runs.speed_mps[0].min() < CRAWL_MPS
    )


def waiting_places_m(start: Start, picture: Picture, bands: Bands, way: Way, car: Car) -> list[float]:
    """Before the next junction, and before the nearest path that crosses ours; of those that we can still stop at."""
    soonest_m = start.s_m + start.speed_mps**2 / (2 * car.hard_decel_mps2)
    entries_m = way.stations.s_m[1:][way.in_junction[1:] > way.in_junction[:-1]]
    crossings_m = np.where(picture.alignment > SAME_WAY, np.inf, bands.low_m).min(axis=1)
    places_m = (each[each > soonest_m].min(initial=math.inf) for each in (entries_m, crossings_m))
    return [place_m - _WAITING_GAP_M for place_m in places_m if math.isfinite(place_m)]
