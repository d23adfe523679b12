"""Which moves are worth a trial in this tick."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smpc.controller.planning.oncoming import OncomingLane
from smpc.controller.planning.paths import Way
from smpc.controller.planning.search.candidates import Candidate, Situation
from smpc.controller.planning.search.car import Errand, Start
from smpc.controller.planning.search.edging import ASIDE_SPARE_M, MOST_ASIDE_M, lines_round
from smpc.controller.planning.search.moves import (
    Line,
    Move,
    Pose,
    lane_at,
    least_jerk_move,
    tight_length_m,
    usual_length_m,
)
from smpc.controller.planning.search.score import ASTRAY_AT_END_S, GRIPS_TO_MPS2, LANE, RULES
from smpc.controller.planning.search.wanted_lane import Wanted
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings

_NEW_MOVE_S, _TIGHT_MOVE_S = 0.3, 0.8  # what taking one up costs
_LIKELY_HIT = 2.0  # of harm
_SETTLED_M = 0.3  # from a line, so that we count as on it
_SKIDS_FROM_MPS = 25.0  # in full braking the emulated car is unstable above 24 m/s; it sheds 1 as the brakes bite
_WAITS_S = (1.5, 3.5, 5.5)  # after which a move may begin
_SLOW_MPS = 3.0  # a wait is a distance, so it is reckoned at this speed at least
_TIGHTER = 0.85  # of the usual length; a tight move that saves less is not tried
_CROSSES = np.linspace(0.2, 0.8, 7)  # of a lane change's length: where the car is on the line
_ROOM_TO_RETURN_M, _ROOM_TO_RETURN_S = 40.0, 6.0  # that passing needs before the next junction, light or lane's end


class Proposal(NamedTuple):
    """A move that is not worked out yet."""

    cost_s: float
    line: Line
    start: Pose
    length_m: float
    origin: Line | None = None  # that we keep to until then


class Turns:
    """While the held move serves well, the others take turns."""

    def __init__(self) -> None:
        self._edges = False
        self._count = self._waited = 0

    def is_due(self, every: int) -> bool:
        self._waited = (self._waited + 1) % every
        return self._waited == 0

    def edges_now(self) -> bool:
        self._edges = not self._edges
        return self._edges

    def pick(self, proposals: list[Proposal]) -> list[Proposal]:
        """One that begins now, and one that begins later."""
        self._count += 1
        now, later = ([each for each in proposals if (each.origin is None) is at_once] for at_once in (True, False))
        return [own[self._count % len(own)] for own in (now, later) if own]


class Proposals:
    def __init__(
        self, pose: Pose, situation: Situation, wanted: Wanted, oncoming: OncomingLane, route: Route, settings: Settings
    ) -> None:
        self._pose, self._situation, self._route, self._settings = pose, situation, route, settings
        self._wanted, self._oncoming = wanted, oncoming
        self.present = lane_at(pose, route)

    def beside(self, best: Candidate, may_pass: bool) -> Iterator[Proposal]:
        """`best` is that of the held move. A move that costs more than could be gained is left out."""
        start, car = self._situation.start, self._situation.car
        if not self._is_calm(best):
            yield from self._straight_on(best.trial.way.move)
            # The last check may brake harder than any run does.
            if best.ruled_out and car.emergency_mps2 > GRIPS_TO_MPS2 and start.speed_mps > _SKIDS_FROM_MPS:
                return
        if best.harm > _LIKELY_HIT:
            yield from self._evasions()
        yield from self._onto_lanes(best, may_pass)
        yield from self._edging(best)

    def can_wait(self, best: Candidate) -> bool:
        """Whether it does no harm to find a better move a few ticks late."""
        return not best.ruled_out and self._is_calm(best)

    def in_turn(self, best: Candidate, may_pass: bool, turns: Turns) -> list[Proposal]:
        """This tick's few of those that could win."""
        if turns.edges_now() and (edging := list(self._edging(best))):
            return edging
        lane_s, to_beat_s = self._situation.habits.astray_at_end_s, best.rank
        astray, every = self._wanted.least_lanes_astray, self._onto_lanes(best, may_pass)
        return turns.pick([each for each in every if each.cost_s + lane_s * astray(each.line) < to_beat_s])

    def move_of(self, proposal: Proposal) -> Move:
        _, line, start, length_m, origin = proposal
        return least_jerk_move(start, line, length_m, self._route, self._settings, origin)

    def _onto_lanes(self, best: Candidate, may_pass: bool) -> Iterator[Proposal]:
        held, hampered_s = best.trial.way.move, _hampered_s(best)
        home = self.present._replace(aside_m=self._wanted.aside_m * (self.present.lane == self._wanted.lane))
        if held.line != home:  # give it up, or come back to the centre
            yield from self._moves_to(home, None, hampered_s)
        changes = self._lane_changes(best, self._origin(held), self._waits(held), may_pass, hampered_s)
        yield from filter(self._keeps_off_solid_lines, changes)

    def _waits(self, held: Move) -> bool:
        return held.origin is not None and self._pose.s_m < held.from_m

    def _origin(self, held: Move) -> Line | None:
        """The line that we can wait on, if any."""
        settles = held.origin is None and abs(held.offsets_m[0] if held.offsets_m else 0.0) < _SETTLED_M
        return held.origin if self._waits(held) else held.line if settles else None

    def must_give_up(self, held: Way) -> bool:
        """A pass that has not begun yet, once the oncoming lane is no longer clear."""
        waits_to_pass = self._pose.s_m < held.move.from_m and bool(held.in_oncoming.any())
        return waits_to_pass and not self._is_out and not self._oncoming.is_clear

    def may_pull_out(self, errand: Errand) -> bool:
        """Whether we should stop far enough behind a standing vehicle to get round it."""
        route, s_m = self._route, self._pose.s_m
        may_pass = self._settings.reference.passes and has_room_to_pass(Start(s_m, 0.0, 0.0), errand, route)
        has_lanes = route.value("lanes_left", s_m) + route.value("lanes_right", s_m) or self._oncoming.side
        return bool(has_lanes and (may_pass or self._wanted.lane != self.present.lane))

    def onto(self, line: Line) -> Move:
        """From where the car is, at the usual rate."""
        return self.move_of(self._now(line))

    def _now(self, line: Line, cost_s: float = _NEW_MOVE_S) -> Proposal:
        return Proposal(cost_s, line, self._pose, self._usual_m(line, self._pose))

    def _lane_changes(
        self, best: Candidate, origin: Line | None, waiting: bool, may_pass: bool, hampered_s: float
    ) -> Iterator[Proposal]:
        held, present, wanted = best.trial.way.move.line, self.present.lane, self._wanted.lane
        if present == held.lane == self._wanted.before and self._wanted.from_m > self._pose.s_m:
            if hampered_s > _NEW_MOVE_S:  # early only if we are held up, and then at once or not yet
                yield from self._moves_to(Line(present + (1 if wanted > present else -1)), None, hampered_s)
        elif present != wanted:
            lane = present + (1 if wanted > present else -1)
            if held.lane != lane or waiting or hampered_s > _TIGHT_MOVE_S:
                yield from self._moves_to(Line(lane, self._wanted.aside_m * (lane == wanted)), origin, hampered_s)
        elif held.lane != present and hampered_s > _TIGHT_MOVE_S:
            if not held.oncoming or self._oncoming.is_clear:
                yield from self._moves_to(held, None, hampered_s)
        elif may_pass and self._is_calm(best) and hampered_s > ASTRAY_AT_END_S + _NEW_MOVE_S:
            for side in (1, -1):
                oncoming = side == self._oncoming.side and present + side == self._oncoming.lane
                if not oncoming or self._oncoming.is_clear:
                    yield from self._moves_to(Line(present + side, 0.0, oncoming), origin, hampered_s)

    def _keeps_off_solid_lines(self, move: Proposal) -> bool:
        """The way back from the oncoming lane is always open."""
        places_m = move.start.s_m + _CROSSES * move.length_m
        side = move.line.lane - self.present.lane
        return self.present.oncoming or bool(self._route.may_cross(places_m, self.present.lane, side).all())

    @property
    def _is_out(self) -> bool:
        """Whether the car reaches beyond our own lanes."""
        (right_m, left_m), half_m = self._route.edges_m(self._pose.s_m), self._situation.car.half_width_m
        return not right_m + half_m < self._pose.offset_m < left_m - half_m

    def _is_calm(self, best: Candidate) -> bool:
        """Steering takes grip from the brakes, so no passing begins under hard braking."""
        situation = self._situation
        return min(best.reference.accel_mps2[0], situation.start.accel_mps2) > -situation.car.hard_decel_mps2 / 2

    def _moves_to(self, line: Line, origin: Line | None, hampered_s: float) -> Iterator[Proposal]:
        lanes, pose, speed_mps = line.lanes(self._route), self._pose, self._situation.start.speed_mps
        if lanes.has_lane(pose.s_m, line.lane):
            yield (usual := self._now(line))
            tight_m = tight_length_m(self._width_m(line, pose), speed_mps, self._settings)
            if hampered_s > _TIGHT_MOVE_S and tight_m < _TIGHTER * usual.length_m:
                yield Proposal(_TIGHT_MOVE_S, line, pose, tight_m)
        for from_m in (pose.s_m + wait_s * max(speed_mps, _SLOW_MPS) for wait_s in _WAITS_S):
            if origin and lanes.has_lane(from_m, line.lane) and origin.lanes(self._route).has_lane(from_m, origin.lane):
                yield self._later(from_m, line, origin)

    def _straight_on(self, held: Move) -> Iterator[Proposal]:
        """Ends a move where we are, if that is still within our lane."""
        aside_m = self._pose.offset_m - self.present.offset_m(self._route, self._pose.s_m)
        if self._pose.s_m < held.to_m and abs(held.offsets_m[0]) > _SETTLED_M and abs(aside_m) < MOST_ASIDE_M:
            yield self._now(self.present._replace(aside_m=aside_m * (abs(aside_m) > ASIDE_SPARE_M)), 0.0)

    def _evasions(self) -> Iterator[Proposal]:
        """As quickly as we can, to each side: into the next lane, and as far as the road or a lane's width allows."""
        pose, present, speed_mps = self._pose, self.present, self._situation.start.speed_mps
        centre_m = present.offset_m(self._route, pose.s_m)
        for side, edge_m in zip((-1, 1), present.lanes(self._route).edges_m(pose.s_m), strict=True):
            room_m = side * (edge_m - centre_m) - self._situation.car.half_width_m - ASIDE_SPARE_M
            lines = [present._replace(aside_m=side * float(min(room_m, MOST_ASIDE_M)))]
            lines += [Line(present.lane + side)] * bool(self._route.has_lane(pose.s_m, present.lane + side))
            for line in lines:
                tight_m = tight_length_m(self._width_m(line, pose), speed_mps, self._settings)
                yield Proposal(_TIGHT_MOVE_S, line, pose, tight_m)

    def _edging(self, best: Candidate) -> Iterator[Proposal]:
        """Over the centre line only while the oncoming lane is clear."""
        held = best.trial.way.move
        if _hampered_s(best) <= _NEW_MOVE_S or held.line.lane != self.present.lane:
            return
        origin = self._origin(held)
        road = self._route.with_oncoming if self.present.oncoming or self._oncoming.is_clear else self._route
        for line, at_m in lines_round(best.trial, self._situation, road, self._settings.vehicle):
            from_m = at_m - self._usual_m(line, self._pose) - 4 * self._situation.car.half_length_m
            later = from_m > max(self._pose.s_m, best.trial.way.stations.s_m[0])
            yield self._later(from_m, line, origin) if origin and later else self._now(line)

    def _later(self, from_m: float, line: Line, origin: Line) -> Proposal:
        start = Pose(from_m, origin.offset_m(self._route, from_m), 0.0)
        return Proposal(_NEW_MOVE_S, line, start, self._usual_m(line, start), origin)

    def _width_m(self, line: Line, start: Pose) -> float:
        return abs(start.offset_m - line.offset_m(self._route, start.s_m))

    def _usual_m(self, line: Line, start: Pose) -> float:
        """At the speed that we will have halfway, unless somebody holds us up."""
        speeds_mps, car = self._situation.free.speed_mps[0], self._situation.car
        halfway = min(round(self._settings.reference.lane_change_s / 2 / car.step_s), len(speeds_mps) - 1)
        lane_width_m = float(self._route.value("lane_width_m", start.s_m))
        speed_mps = float(max(speeds_mps[0], speeds_mps[halfway]))
        return usual_length_m(self._width_m(line, start), lane_width_m, speed_mps, self._settings)


def _hampered_s(best: Candidate) -> float:
    """What traffic costs it."""
    return float(best.rank - best.terms_s[LANE] - best.terms_s[RULES])


def has_room_to_pass(start: Start, errand: Errand, route: Route) -> bool:
    """Whether nothing comes up soon for which we must be back in our lane. So we jump no queue."""
    s_m = start.s_m
    until_m = s_m + _ROOM_TO_RETURN_M + _ROOM_TO_RETURN_S * start.speed_mps
    junction = any(entry_m < until_m and s_m < exit_m for entry_m, exit_m in route.junctions_m)
    places_m = errand.near_m, *(line.s_m for line in route.stop_lines)
    return errand.stop_m > until_m and not junction and not any(s_m < place_m < until_m for place_m in places_m)
