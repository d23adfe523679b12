"""Step 2, across the road. A move leads onto a lane's centre, or a line beside it: now, or from a later place on."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from smpc.controller.arrays import Floats
from smpc.controller.compiled import kernel
from smpc.controller.policy.backends import solve_osqp
from smpc.controller.road.route import Route
from smpc.controller.road.spline import CubicSpline
from smpc.controller.settings import Settings

_POINTS = 16  # steps of a move
_SHORTEST_M = 14.0  # for a whole lane, unless it is tight
_LIMIT_SHARE = 0.8  # of each lateral limit. The rest is left to the feedback
_PEAK_BEND, _PEAK_TWIST = 5.77, 40.0  # of a move of unit width and length. The twist is over its first tenth
_FULL_LOCK = 4.8  # the peak bend of a move that holds the turning circle for a while
_SHARES = np.linspace(0, 1, _POINTS + 1)  # of a move's length, at which its spline has its points
_SPLINE = CubicSpline(_SHARES, np.eye(_POINTS + 1))  # a spline is linear in its points


def _model() -> tuple[Floats, Floats]:
    """From a third derivative held between the points of a unit-length move: the offsets, and the rows to bound.

    Those are the last offset, slope and bend, and then the bends between. The factor brings the variables near 1.
    """
    since = np.subtract.outer(_SHARES, np.arange(_POINTS + 1) / _POINTS).clip(0)
    offset, slope, bend = (-100 * np.diff(since**power / math.factorial(power), axis=1) for power in (3, 2, 1))
    return offset, np.vstack([offset[-1], slope[-1], bend[-1], bend[1:-1]])


_OFFSETS, _ROWS = _model()
_LEAST_JERKS = np.linalg.pinv(_ROWS[:3])


class Line(NamedTuple):
    lane: int
    aside_m: float = 0.0  # to the left of its centre
    oncoming: bool = False  # its number alone could be that of a lane of ours, which ends where the oncoming one begins

    @property
    def centre(self) -> "Line":
        return self._replace(aside_m=0.0)

    def lanes(self, route: Route) -> Route:
        """The route on which its lane exists."""
        return route.with_oncoming if self.oncoming else route

    def offset_m(self, route: Route, s_m: float) -> float:
        return float(self.lanes(route).lane_offset_m(s_m, self.lane)) + self.aside_m


class Move(NamedTuple):
    line: Line
    from_m: float = -math.inf
    to_m: float = -math.inf
    offsets_m: tuple[float, ...] = ()  # from the line, at even steps. None are needed to stay on it
    origin: Line | None = None  # that we keep to until the move begins

    def offsets_at_m(self, s_m: Floats) -> Floats:
        """Cubic between the points, since straight pieces would put kinks in the curvature."""
        found_m, offsets_m = np.empty(len(s_m)), np.array(self.offsets_m)
        _fill_offsets(found_m, s_m, float(self.from_m), float(self.to_m), offsets_m, _SPLINE.coefficients @ offsets_m)
        return found_m


@kernel
def _fill_offsets(out: Floats, s_m: Floats, from_m: float, to_m: float, offsets_m: Floats, cubics: Floats) -> None:
    slope = (offsets_m[1] - offsets_m[0]) * _POINTS / (to_m - from_m)
    for at in range(len(out)):
        share = (s_m[at] - from_m) / (to_m - from_m)
        if share < 0:
            behind_m = min(from_m - s_m[at], 4.0)
            out[at] = offsets_m[0] - slope * behind_m * (1 - behind_m / 8)
        elif share < 1:
            piece = min(int(share * _POINTS), _POINTS - 1)
            u = share - piece / _POINTS
            out[at] = cubics[0, piece] + u * (cubics[1, piece] + u * (cubics[2, piece] + u * cubics[3, piece]))
        else:
            out[at] = 0.0


class Pose(NamedTuple):
    s_m: float
    offset_m: float
    slope: float  # of our direction of travel against the route's


def lane_at(pose: Pose, route: Route) -> Line:
    lane = route.with_oncoming.nearest_lane(pose.s_m, pose.offset_m)
    return Line(lane, 0.0, not route.has_lane(pose.s_m, lane))


def usual_length_m(width_m: float, lane_width_m: float, speed_mps: float, settings: Settings) -> float:
    share = max(width_m / lane_width_m, 0.25) ** (1 / 3)  # for the same lateral jerk
    return share * max(speed_mps * settings.reference.lane_change_s, _SHORTEST_M)


def tight_length_m(width_m: float, speed_mps: float, settings: Settings) -> float:
    """The shortest that the turning circle, the steering's rate and the lateral limits allow."""
    limits, width_m, speed_mps = settings.limits, max(width_m, 0.5), max(speed_mps, 1.0)
    by_circle_m2 = _FULL_LOCK * width_m / (_LIMIT_SHARE * limits.curvature_per_m)
    by_grip_m2 = _PEAK_BEND * width_m * speed_mps**2 / (_LIMIT_SHARE * limits.lateral_accel_mps2)
    twist_per_m2 = min(limits.curvature_rate_per_m_s / speed_mps, limits.lateral_jerk_mps3 / speed_mps**3)
    return max(math.sqrt(max(by_circle_m2, by_grip_m2)), (_PEAK_TWIST * width_m / twist_per_m2) ** (1 / 3))


def least_jerk_move(
    start: Pose, line: Line, length_m: float, route: Route, settings: Settings, origin: Line | None = None
) -> Move:
    """Within the turning circle. The move is added to the line, so it starts from the difference."""
    start_m = start.offset_m - line.offset_m(route, start.s_m)
    slope = 0.0 if origin else start.slope - route.lane_drift(start.s_m, line.lane)[0]
    along_m = length_m * _SHARES
    curvature = route.curve.curvature_per_m(start.s_m + along_m[1:-1])
    room = np.maximum(_LIMIT_SHARE * settings.limits.curvature_per_m, np.abs(curvature) + 0.01)
    ends = np.array([-start_m - slope * length_m, -slope * length_m, 0.0])
    jerks = _LEAST_JERKS @ ends
    if (np.abs(_ROWS[3:] @ jerks / length_m**2 + curvature) > room).any():
        lower = np.concatenate([ends, (-room - curvature) * length_m**2])
        upper = np.concatenate([ends, (room - curvature) * length_m**2])
        identity = sparse.identity(_POINTS, format="csc")
        bounded = solve_osqp(identity, np.zeros(_POINTS), sparse.csc_matrix(_ROWS), lower, upper, 1e-5).x
        # With too sharp a start for this length there is none; the SMPC still holds the turning circle.
        jerks = jerks if bounded is None else bounded
    offsets_m = start_m + slope * along_m + _OFFSETS @ jerks
    return Move(line, start.s_m, start.s_m + length_m, tuple(offsets_m.tolist()), origin)
