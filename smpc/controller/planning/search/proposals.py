"""Which moves are worth a trial in this tick."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import box_support
from smpc.controller.planning.search.candidates import Candidate, Situation
from smpc.controller.planning.search.moves import Line, Move, Pose, least_jerk_move, tight_length_m, usual_length_m
from smpc.controller.planning.search.score import ASTRAY_AT_END_S, GRIPS_TO_MPS2, RULES
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings

_NEW_MOVE_S, _TIGHT_MOVE_S = 0.3, 0.8  # what taking one up costs
_LIKELY_HIT = 2.0  # of harm
_SETTLED_M = 0.3
_SKIDS_FROM_MPS = 20.0  # the emulated car spins if it swerves under emergency braking, well above this
_WAITS_S = (1.5, 3.5)
_SLOW_MPS = 3.0  # a wait is a distance, so it is reckoned at this speed at least
_TIGHTER = 0.8  # of the usual length; a tight move that saves less is not tried
_MOST_ASIDE_M, _ASIDE_SPARE_M = 1.3, 0.15
_ROOM_TO_RETURN_M, _ROOM_TO_RETURN_S = 40.0, 6.0  # that passing needs before the next junction, light or lane's end


class Proposal(NamedTuple):
    move: Move
    cost_s: float


class Proposals:
    def __init__(self, pose: Pose, situation: Situation, wanted_lane: int, route: Route, settings: Settings) -> None:
        self._pose, self._situation, self._route, self._settings = pose, situation, route, settings
        self._wanted, self._present = wanted_lane, route.nearest_lane(pose.s_m, pose.offset_m)

    def beside(self, best: Candidate, may_pass: bool) -> Iterator[Proposal]:
        """`best` is that of the held move. A move that costs more than could be gained is left out."""
        held, present, s_m = best.trial.way.move, self._present, self._pose.s_m
        start, car = self._situation.start, self._situation.car
        waiting = held.origin is not None and s_m < held.from_m
        settles = held.origin is None and abs(held.offsets_m[0] if held.offsets_m else 0.0) < _SETTLED_M
        origin = held.origin if waiting else held.line if settles else None
        hampered_s = best.rank - best.terms_s[RULES]
        if not self._is_calm(best):
            yield from self._straight_on(held)
            # The last check may brake harder than any run does.
            if best.ruled_out and car.emergency_mps2 > GRIPS_TO_MPS2 and start.speed_mps > _SKIDS_FROM_MPS:
                return
        if best.harm > _LIKELY_HIT:
            yield from self._evasions()
        if held.line.lane != present or held.line.aside_m:  # give it up, or come back to the centre
            yield from self._moves_to(Line(present), None, hampered_s)
        if present != self._wanted:
            lane = present + (1 if self._wanted > present else -1)
            if held.line.lane != lane or waiting or hampered_s > _TIGHT_MOVE_S:
                yield from self._moves_to(Line(lane), origin, hampered_s)
        elif held.line.lane != present and hampered_s > _TIGHT_MOVE_S:
            yield from self._moves_to(held.line, None, hampered_s)
        elif may_pass and self._is_calm(best) and hampered_s > ASTRAY_AT_END_S + _NEW_MOVE_S:
            for lane in (present + 1, present - 1):
                yield from self._moves_to(Line(lane), origin, hampered_s)
        if hampered_s > _NEW_MOVE_S and held.line.lane == present:
            yield from self._edging(best, origin)

    def _is_calm(self, best: Candidate) -> bool:
        """Steering takes grip from the brakes, so no passing begins under hard braking."""
        situation = self._situation
        return min(best.reference.accel_mps2[0], situation.start.accel_mps2) > -situation.car.hard_decel_mps2 / 2

    def onto(self, line: Line) -> Move:
        """From where the car is, at the usual rate."""
        return self._move(self._pose, line, self._usual_m(line, self._pose), None)

    def _moves_to(self, line: Line, origin: Line | None, hampered_s: float) -> Iterator[Proposal]:
        """`origin` is the line that we can wait on, if any."""
        route, pose, speed_mps = self._route, self._pose, self._situation.start.speed_mps
        if route.has_lane(pose.s_m, line.lane):
            yield Proposal(self.onto(line), _NEW_MOVE_S)
            tight_m = tight_length_m(self._width_m(line, pose), speed_mps, self._settings)
            if hampered_s > _TIGHT_MOVE_S and tight_m < _TIGHTER * self._usual_m(line, pose):
                yield Proposal(self._move(pose, line, tight_m, None), _TIGHT_MOVE_S)
        for from_m in (pose.s_m + wait_s * max(speed_mps, _SLOW_MPS) for wait_s in _WAITS_S):
            if origin and route.has_lane(from_m, line.lane) and route.has_lane(from_m, origin.lane):
                yield Proposal(self._later(from_m, line, origin), _NEW_MOVE_S)

    def _straight_on(self, held: Move) -> Iterator[Proposal]:
        """Ends a move where we are, if that is still within our lane."""
        aside_m = self._pose.offset_m - float(self._route.lane_offset_m(self._pose.s_m, self._present))
        if self._pose.s_m < held.to_m and abs(held.offsets_m[0]) > _SETTLED_M and abs(aside_m) < _MOST_ASIDE_M:
            yield Proposal(self.onto(Line(self._present, aside_m)), 0.0)

    def _evasions(self) -> Iterator[Proposal]:
        """As quickly as we can, to each side: into the next lane, and as far as the road or a lane's width allows."""
        pose, route, speed_mps = self._pose, self._route, self._situation.start.speed_mps
        centre_m = float(route.lane_offset_m(pose.s_m, self._present))
        for side, edge_m in zip((-1, 1), route.edges_m(pose.s_m), strict=True):
            room_m = side * (edge_m - centre_m) - self._situation.car.half_width_m - _ASIDE_SPARE_M
            lines = [Line(self._present, side * float(min(room_m, _MOST_ASIDE_M)))]
            lines += [Line(self._present + side)] * bool(route.has_lane(pose.s_m, self._present + side))
            for line in lines:
                tight_m = tight_length_m(self._width_m(line, pose), speed_mps, self._settings)
                yield Proposal(self._move(pose, line, tight_m, None), _TIGHT_MOVE_S)

    def _edging(self, best: Candidate, origin: Line | None) -> Iterator[Proposal]:
        """To each side, round the first who leaves room enough there."""
        picture, car, bands = self._situation.picture, self._situation.car, best.trial.bands
        held, stations = best.trial.way.move, best.trial.way.stations
        modes, steps = (np.isfinite(bands.low_m) & picture.is_likeliest[:, None]).nonzero()
        s_m, offsets_m, along = (each[modes, steps] for each in (picture.s_m, picture.offset_m, picture.alignment))
        across = np.sqrt(np.maximum(1 - along**2, 0.0))
        halves_m = box_support(2 * picture.half_length_m[modes], 2 * picture.half_width_m[modes], across, along)
        stds_m = np.hypot(picture.across_std_m[modes, steps], car.across_std_m)
        needed_m = halves_m + car.half_width_m + car.clearance_m + picture.eta[modes] * stds_m
        centres_m, (right_m, left_m) = self._route.lane_offset_m(s_m, held.line.lane), self._route.edges_m(s_m)
        for side, edges_m in ((1, left_m), (-1, right_m)):
            asides_m = side * (offsets_m - centres_m) + needed_m
            rooms_m = np.minimum(side * (edges_m - centres_m) - car.half_width_m - _ASIDE_SPARE_M, _MOST_ASIDE_M)
            # At a crawl our own error is nil, so that part of the margin need not fit.
            tight = asides_m - picture.eta[modes] * car.across_std_m > rooms_m
            passable = ~np.isin(modes, modes[tight]) & (s_m > self._pose.s_m - 2 * car.half_length_m)
            if not passable.any():
                continue
            first = modes == modes[passable][s_m[passable].argmin()]
            line = Line(held.line.lane, side * float(min(asides_m[first].max(), rooms_m[first].min())))
            if side * (line.aside_m - held.line.aside_m) > _ASIDE_SPARE_M / 2:
                from_m = float(s_m[first].min()) - self._usual_m(line, self._pose) - 4 * car.half_length_m
                later = origin is not None and from_m > max(self._pose.s_m, stations.s_m[0])
                yield Proposal(self._later(from_m, line, origin) if origin and later else self.onto(line), _NEW_MOVE_S)

    def _later(self, from_m: float, line: Line, origin: Line) -> Move:
        start = Pose(from_m, float(self._route.lane_offset_m(from_m, origin.lane)) + origin.aside_m, 0.0)
        return self._move(start, line, self._usual_m(line, start), origin)

    def _move(self, start: Pose, line: Line, length_m: float, origin: Line | None) -> Move:
        return least_jerk_move(start, line, length_m, self._route, self._settings, origin)

    def _width_m(self, line: Line, start: Pose) -> float:
        return abs(start.offset_m - float(self._route.lane_offset_m(start.s_m, line.lane)) - line.aside_m)

    def _usual_m(self, line: Line, start: Pose) -> float:
        """At the speed that we will have halfway, unless somebody holds us up."""
        speeds_mps, car = self._situation.free.speed_mps[0], self._situation.car
        halfway = min(round(self._settings.reference.lane_change_s / 2 / car.step_s), len(speeds_mps) - 1)
        lane_width_m = float(self._route.value("lane_width_m", start.s_m))
        speed_mps = float(max(speeds_mps[0], speeds_mps[halfway]))
        return usual_length_m(self._width_m(line, start), lane_width_m, speed_mps, self._settings)


def has_room_to_pass(s_m: float, speed_mps: float, stop_m: float, route: Route) -> bool:
    """Whether nothing comes up soon for which we must be back in our lane. So we jump no queue."""
    until_m = s_m + _ROOM_TO_RETURN_M + _ROOM_TO_RETURN_S * speed_mps
    junction = any(entry_m < until_m and s_m < exit_m for entry_m, exit_m in route.junctions_m)
    return stop_m > until_m and not junction and not any(s_m < line.s_m < until_m for line in route.stop_lines)
