"""Speed and yaw rate from successive fixes, for NMEA where there is no CAN bus to supply them."""

import math
from dataclasses import replace

from smpc.controller.arrays import wrap_angle
from smpc.controller.road.geodesy import LocalFrame
from smpc.firmware_bridge.messages import NavFix

_LONGEST_STEP_S = 1.5


def completed(fix: NavFix, before: NavFix | None) -> NavFix:
    if fix.speed_mps is not None and fix.yaw_rate_radps is not None:
        return fix
    if before is None or fix.heading_deg is None or before.heading_deg is None:
        return fix
    step_s = fix.clock_s - before.clock_s
    if not 0 < step_s < _LONGEST_STEP_S:
        return fix
    east_m, north_m = LocalFrame(before.lat_deg, before.lon_deg).to_local(fix.lat_deg, fix.lon_deg)
    heading_rad = math.radians(fix.heading_deg)
    forward_mps = float(east_m * math.sin(heading_rad) + north_m * math.cos(heading_rad)) / step_s
    turning_s = step_s - fix.heading_age_s + before.heading_age_s
    turned_rad = wrap_angle(math.radians(before.heading_deg) - heading_rad)
    return replace(
        fix,
        speed_mps=forward_mps if fix.speed_mps is None else fix.speed_mps,
        yaw_rate_radps=turned_rad / turning_s if turning_s > 1e-3 else None,
    )
