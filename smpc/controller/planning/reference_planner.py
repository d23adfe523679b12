"""Solves for the reference: a QP for the sideways move, a QP for the speed along it, then a roll-out in time."""

import math

import numpy as np
from scipy import sparse

from smpc.controller.arrays import Floats, clamp
from smpc.controller.planning.reference import Path, Reference
from smpc.controller.policy.backends import solve_osqp
from smpc.controller.policy.cruise import cruise_along_mps, room_aside_m
from smpc.controller.road.nudges import Nudge, find_nudges, nudge_at, nudged_m
from smpc.controller.road.route import Route
from smpc.controller.road.spline import CubicSpline
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import Track

SPEED_MARGIN_MPS = 0.5
STOP_SHORT_M = 1.0
_MOVE_POINTS = 16
_SHORTEST_MOVE_M = 14.0
_SPEED_POINTS = 80
_RENEW_AFTER_M = 30.0
_PREVIEW_S = 1.0
_GRID_M = 0.5
_SPREAD = np.hanning(41) / np.hanning(41).sum()
_JERK_SHARE = 0.3  # of the limit
_LATERAL_SHARE = 0.8  # likewise
_TWIST_M = 5.0  # over which a change of curvature is measured
_LEAD_S = 0.4  # of a command over its effect
_MOVE_SPLINE = CubicSpline(
    np.linspace(0, 1, _MOVE_POINTS + 1), np.eye(_MOVE_POINTS + 1)
)  # a spline is linear in its points


def _move_model() -> tuple[Floats, Floats, Floats]:
    """Offset, slope and bend at each point of a unit-length move, from a third derivative held between points."""
    since = np.subtract.outer(np.linspace(0, 1, _MOVE_POINTS + 1), np.arange(_MOVE_POINTS + 1) / _MOVE_POINTS).clip(0)
    offset, slope, bend = (-np.diff(since**power / math.factorial(power), axis=1) for power in (3, 2, 1))
    return offset, slope, bend


def slowest_cruise(route: Route, settings: Settings) -> tuple[float, str | None]:
    """The cruising speed where the guarantee costs most of it, and why; where it costs none, the top speed."""
    s_m, limits, smpc = route.curve.s_m, settings.limits, settings.smpc
    lateral_mps2 = min(settings.reference.lateral_accel_mps2, _LATERAL_SHARE * limits.lateral_accel_mps2)
    bend_mps = np.sqrt(lateral_mps2 / np.maximum(np.abs(route.curve.curvatures_per_m), 1e-6))
    wanted_mps = np.minimum(np.minimum(route.values["speed_mps"], limits.speed_mps - SPEED_MARGIN_MPS), bend_mps)
    kept_mps = np.minimum(cruise_along_mps(route, s_m, settings), wanted_mps)
    at = int((wanted_mps - kept_mps).argmax())
    if wanted_mps[at] - kept_mps[at] < 0.5:
        return round(float(kept_mps.max()), 1), None
    return round(float(kept_mps[at]), 1), (
        f"{kept_mps[at]:.1f} m/s in place of {wanted_mps[at]:.1f}, {s_m[at]:.0f} m along the route. Any faster, the "
        f"model's noise (smpc.noise: across_m {smpc.noise.across_m:g}, heading_rad {smpc.noise.heading_rad:g}) could "
        f"not be steered out at epsilon {smpc.epsilon:g} within the {room_aside_m(route, s_m, settings)[at]:.2f} m "
        "to each side and the lateral limits. Measure that noise on your car, or give the route more shoulder."
    )


class ReferencePlanner:
    NOT_STATE = ("_offset_map", "_move_rows", "_least_jerks")  # left out of a checkpoint

    def __init__(self, settings: Settings, route: Route) -> None:
        self._settings, self._route = settings, route
        limits, wishes = settings.limits, settings.reference
        self._top_mps = limits.speed_mps - SPEED_MARGIN_MPS
        self._accel_mps2 = min(wishes.accel_mps2, 0.9 * limits.accel_mps2)
        self._decel_mps2 = min(wishes.decel_mps2, 0.9 * limits.decel_mps2)
        self._lateral_mps2 = min(wishes.lateral_accel_mps2, _LATERAL_SHARE * limits.lateral_accel_mps2)
        lookahead_m = self._top_mps * (settings.lookahead_steps * settings.smpc.step_s + _PREVIEW_S)
        self._window_m = _RENEW_AFTER_M + max(lookahead_m, self._top_mps**2 / (2 * self._decel_mps2) + 50)
        self._offset_map, slope_map, bend_map = _move_model()
        # The factor brings the variables near 1.
        self._move_rows = 100 * np.vstack([self._offset_map[-1], slope_map[-1], bend_map[-1], bend_map[1:-1]])
        self._least_jerks = np.linalg.pinv(self._move_rows[:3])
        first = sparse.diags([-1.0, 1.0], [0, 1], shape=(_SPEED_POINTS - 1, _SPEED_POINTS), format="csr")
        second = first[:-1, :-1] @ first
        self._speed_hessian = sparse.triu(sparse.eye(_SPEED_POINTS) + 4.0 * second.T @ second, format="csc")
        self._speed_rows = sparse.vstack([sparse.eye(_SPEED_POINTS), first], format="csc")
        self._lane = 0
        self._move: tuple[Floats, Floats] | None = None  # arc lengths, and the offset from the lane's centre
        self._path: Path | None = None
        self._planned_at_m = 0.0
        self._nudges: dict[str, Nudge] = {}

    def make_room(self, lane: int, s_m: float, tracks: tuple[Track, ...]) -> None:
        nudges = find_nudges(s_m, lane, tracks, self._nudges, self._route, self._settings)
        if nudges != self._nudges:
            self._nudges, self._path = nudges, None

    def follow(self, lane: int) -> None:
        """The centre of a lane, with no move onto it."""
        if lane != self._lane or self._move is not None:
            self._lane, self._move, self._path = lane, None, None

    def move(self, lane: int, s_m: float, offset_m: float, slope: float, speed_mps: float) -> None:
        """From here to the centre of a lane with the least lateral jerk, within the turning circle."""
        route, settings = self._route, self._settings
        # The move is added to the lane's own line, so it starts from the difference.
        nudge_m, nudge_slope, _ = nudge_at(s_m, self._nudges)
        start_m = offset_m - float(route.lane_offset_m(s_m, lane)) - nudge_m
        slope -= route.lane_drift(s_m, lane)[0] + nudge_slope
        top_mps = min(float(route.value("speed_mps", s_m)), self._top_mps)
        expected_mps = max(speed_mps, min(top_mps, speed_mps + self._accel_mps2 * 1.5))
        share = max(abs(start_m) / float(route.value("lane_width_m", s_m)), 0.25) ** (1 / 3)
        length_m = share * max(expected_mps * settings.reference.lane_change_s, _SHORTEST_MOVE_M)
        along_m = np.linspace(0, length_m, _MOVE_POINTS + 1)
        curvature = route.curve.curvature_per_m(s_m + along_m[1:-1])
        room = np.maximum(0.8 * settings.limits.curvature_per_m, np.abs(curvature) + 0.01)
        ends = np.array([-start_m - slope * length_m, -slope * length_m, 0.0])
        rows = self._move_rows
        lower = np.concatenate([ends, (-room - curvature) * length_m**2])
        upper = np.concatenate([ends, (room - curvature) * length_m**2])
        jerks = self._least_jerks @ ends
        if not ((rows[3:] @ jerks >= lower[3:]) & (rows[3:] @ jerks <= upper[3:])).all():
            identity = sparse.identity(_MOVE_POINTS, format="csc")
            bounded = solve_osqp(identity, np.zeros(_MOVE_POINTS), sparse.csc_matrix(rows), lower, upper, 1e-5).x
            # With too sharp a start for this length there is none; the SMPC still holds the turning circle.
            jerks = jerks if bounded is None else bounded
        offsets_m = start_m + slope * along_m + 100 * self._offset_map @ jerks
        self._lane, self._move, self._path = lane, (s_m + along_m, offsets_m), None

    def plan(
        self,
        s_m: float,
        speed_mps: float,
        stop_m: float,
        cap_mps: float = math.inf,
        accel_now_mps2: float = 0.0,
        brakes_share: float = 1.0,
    ) -> Reference:
        """From the present place and speed. `stop_m` is the furthest that our centre may go.

        A stop is planned at `brakes_share` of the usual rate. That keeps a reserve, for brakes that are weaker still.
        """
        if self._path is None or not -5 <= s_m - self._planned_at_m <= _RENEW_AFTER_M:
            self._path, self._planned_at_m = self._plan_path(s_m), s_m
        path, step_s, hardest_mps2 = self._path, self._settings.smpc.step_s, self._settings.stop_decel_mps2
        # In plain floats: each step needs the one before.
        first_m, limits_mps, points = float(path.s_m[0]), path.speed_mps.tolist(), list[float]()
        s_m, speed_mps, stop_m, jerk_mps3 = float(s_m), float(speed_mps), float(stop_m), self._settings.limits.jerk_mps3
        rising_mps2 = max(accel_now_mps2, 0.0) + _JERK_SHARE * jerk_mps3 * _LEAD_S
        for _ in range(self._settings.lookahead_steps + 1):
            place = clamp((s_m + speed_mps * _PREVIEW_S - first_m) / _GRID_M, 0, len(limits_mps) - 1 - 1e-9)
            before_mps, after_mps = limits_mps[int(place)], limits_mps[int(place) + 1]
            allowed_mps = min(before_mps + place % 1 * (after_mps - before_mps), cap_mps)
            accel_mps2 = clamp((allowed_mps - speed_mps) / _PREVIEW_S, -1.2 * self._decel_mps2, self._accel_mps2)
            stopping_mps2 = self._stopping_mps2(stop_m - STOP_SHORT_M - s_m, speed_mps, brakes_share * self._decel_mps2)
            accel_mps2 = min(accel_mps2, rising_mps2, stopping_mps2)
            accel_mps2 = max(accel_mps2, -hardest_mps2, -speed_mps / step_s)
            points += s_m, speed_mps, accel_mps2
            s_m += step_s * (speed_mps + accel_mps2 * step_s / 2)
            speed_mps += step_s * accel_mps2
            rising_mps2 += _JERK_SHARE * jerk_mps3 * step_s
        return Reference(path, *np.array(points).reshape(-1, 3).T)

    def _stopping_mps2(self, room_m: float, speed_mps: float, decel_mps2: float) -> float:
        """Draws the braking that the stop needs towards the reference's own, smoothly from far away."""
        if room_m < 0.3:
            return -speed_mps / 0.4
        urgency = speed_mps**2 / (2 * room_m) / decel_mps2
        return min(self._accel_mps2, room_m / 2) * (1 - urgency**4) - decel_mps2 * urgency**4

    def _plan_path(self, s_m: float) -> Path:
        route, vehicle = self._route, self._settings.vehicle
        grid_m = np.arange(math.floor(s_m) - 10.0, s_m + self._window_m, _GRID_M)
        offset_m = route.lane_offset_m(grid_m, self._lane)
        # Lane widths and counts change in steps; spread each over 20 m.
        offset_m = np.convolve(offset_m.take(np.arange(-20, len(grid_m) + 20), mode="clip"), _SPREAD, "valid")
        if self._nudges:
            offset_m += nudged_m(grid_m, self._nudges)
        if self._move is not None:
            offset_m += self._move_offsets_m(grid_m, *self._move)
        legal_mps = np.minimum(route.value("speed_mps", grid_m), self._top_mps)
        bends = Path.along(grid_m, offset_m, legal_mps, route.curve, vehicle).turn_per_m
        twists = np.abs(
            np.interp(grid_m + _TWIST_M / 2, grid_m, bends) - np.interp(grid_m - _TWIST_M / 2, grid_m, bends)
        )
        steering_mps = self._settings.limits.curvature_rate_per_m_s * _TWIST_M / np.maximum(twists, 1e-6)
        most_mps = np.minimum.reduce([legal_mps, steering_mps, cruise_along_mps(route, grid_m, self._settings)])
        caps = np.minimum(most_mps**2, self._lateral_mps2 / np.maximum(np.abs(bends), 1e-6))
        squared = self._smooth_speed(grid_m, caps)
        return Path.along(grid_m, offset_m, np.sqrt(squared), route.curve, vehicle)

    @staticmethod
    def _move_offsets_m(grid_m: Floats, s_m: Floats, offsets_m: Floats) -> Floats:
        """Cubic between the move's points, since straight pieces would put kinks in the curvature."""
        offsets: Floats = _MOVE_SPLINE(np.clip((grid_m - s_m[0]) / (s_m[-1] - s_m[0]), 0, 1)) @ offsets_m
        behind_m = np.clip(s_m[0] - grid_m, 0.0, 4.0)
        return offsets - (offsets_m[1] - offsets_m[0]) / (s_m[1] - s_m[0]) * behind_m * (1 - behind_m / 8)

    def _smooth_speed(self, grid_m: Floats, caps: Floats) -> Floats:
        """In squared speed the limits on acceleration are linear: d(v^2)/ds = 2 a."""
        up, down = 2 * self._accel_mps2, 2 * self._decel_mps2
        envelope = np.minimum.accumulate((caps + down * grid_m)[::-1])[::-1] - down * grid_m
        envelope = np.minimum.accumulate(envelope - up * grid_m) + up * grid_m
        if np.ptp(envelope) < 0.1:
            return envelope
        coarse_m, spacing_m = np.linspace(grid_m[0], grid_m[-1], _SPEED_POINTS, retstep=True)
        highest = np.interp(coarse_m, grid_m, envelope)
        lower = np.concatenate([np.zeros(_SPEED_POINTS), np.full(_SPEED_POINTS - 1, -down * spacing_m)])
        upper = np.concatenate([highest, np.full(_SPEED_POINTS - 1, up * spacing_m)])
        smooth = solve_osqp(self._speed_hessian, -highest, self._speed_rows, lower, upper, 1e-3).x
        return envelope if smooth is None else np.clip(np.interp(grid_m, coarse_m, smooth), envelope / 2, envelope)
