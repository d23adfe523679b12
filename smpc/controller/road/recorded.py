"""A route from a recorded drive."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.ndimage import maximum_filter1d

from smpc.controller.files.text import InputError
from smpc.controller.road.curve import Curve
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.route import COLUMNS, Route
from smpc.controller.road.route_file import MAX_LENGTH_M, MIN_LENGTH_M
from smpc.controller.road.smoothing import SPACING_M, resample, smooth
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import NavFix

_MOVING_MPS = 0.3
_MAX_GAP_M = 25.0
_SPEED_WINDOW_M = 60.0


def route_from_drive(fixes: Iterable[NavFix], settings: Settings, smoothing_m: float, source: str) -> Route:
    """The path of the car's centre, at the highest speed driven nearby, so that stops are not repeated."""
    frame, kept = None, list[tuple[float, float, float]]()
    ahead_m, left_m = settings.vehicle.nav_forward_m, settings.vehicle.nav_left_m
    for fix in fixes:
        if fix.heading_deg is None or fix.speed_mps is None or fix.speed_mps < _MOVING_MPS:
            continue
        frame = frame or LocalFrame(fix.lat_deg, fix.lon_deg)
        x_m, y_m = frame.to_local(fix.lat_deg, fix.lon_deg)
        yaw_rad = frame.yaw_rad(fix.heading_deg, fix.lon_deg)
        cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
        x_m, y_m = x_m - ahead_m * cos + left_m * sin, y_m - ahead_m * sin - left_m * cos
        dx_m, dy_m = (x_m - kept[-1][0], y_m - kept[-1][1]) if kept else (cos, sin)
        if math.hypot(dx_m, dy_m) > _MAX_GAP_M:
            raise InputError(
                f"{source}: the position jumps by {math.hypot(dx_m, dy_m):.0f} m, {fix.clock_s:.1f} s into the "
                "recording. Use --start and --end to take the part before or after."
            )
        if dx_m * cos + dy_m * sin > SPACING_M / 2:  # ground covered again after reversing counts once
            kept.append((x_m, y_m, fix.speed_mps))
    samples = resample(np.array(kept)[:, :2], np.array(kept)) if len(kept) > 3 else np.zeros((1, 3))
    if frame is None or not MIN_LENGTH_M + 1 <= (length_m := (len(samples) - 1) * SPACING_M) <= MAX_LENGTH_M:
        raise InputError(
            f"{source}: a route needs {MIN_LENGTH_M + 1:g} m to {MAX_LENGTH_M / 1000:g} km of forward driving with "
            f"a locked position and heading; this has {(len(samples) - 1) * SPACING_M:.0f} m."
        )
    curve = Curve(smooth(samples[:, :2], min(smoothing_m, length_m / 10)))
    tightest = int(np.abs(curve.curvatures_per_m).argmax())
    if abs(curve.curvatures_per_m[tightest]) > settings.limits.curvature_per_m:
        raise InputError(
            f"{source}: {curve.s_m[tightest]:.0f} m along, the drive turns on a radius of "
            f"{1 / abs(curve.curvatures_per_m[tightest]):.1f} m, tighter than limits.curvature_per_m allows. "
            "Use --start and --end to leave that part out."
        )
    speeds_mps = maximum_filter1d(samples[:, 2], round(_SPEED_WINDOW_M / SPACING_M))
    return Route(frame, curve, {"speed_mps": np.clip(speeds_mps, *COLUMNS["speed_mps"][:2])})
