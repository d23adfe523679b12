"""Whether the car moves forwards or backwards, since neither a CAN speed nor an NMEA speed has a sign.

Motion over ground decides, because a car can roll backwards in any gear. Until that has shown, the gear does.
"""

import math
from dataclasses import replace
from enum import Enum

from smpc.controller.inputs import Inputs, TimedFix
from smpc.controller.road.geodesy import LocalFrame
from smpc.firmware_bridge.messages import FixQuality, NavFix, Reading, VehicleSignals

_TURNING_POINT_MPS = 0.15  # below this, the car may have changed direction between two ticks
_CANNOT_TURN_MPS = 1.5  # above this it has not, whatever a stale heading or a jump suggests
_CAN_LIFE_S = 0.25
_GEAR_LIFE_S = 2.5  # some cars send it once a second
_ALIGNED_COSINE = 0.5  # a course within 60 degrees of nose or tail; the rest allows for slip and the heading's age
_LONGEST_BASELINE_S = 2.0
# A course at a lower speed, or over a shorter way, is noise.
_RTK_COURSE_MPS, _OTHER_COURSE_MPS = 0.2, 1.0
_RTK_BASELINE_M, _OTHER_BASELINE_M = 0.06, 1.0
_BASELINE_ACCURACIES = 4.0


class Way(Enum):
    FORWARDS = "forwards"
    BACKWARDS = "backwards"


def in_reverse_gear(now_s: float, signals: VehicleSignals) -> bool:
    gear = signals.reverse_gear
    return gear is not None and bool(gear.value) and now_s - gear.arrival_s <= _GEAR_LIFE_S


class Direction:
    def __init__(self) -> None:
        self._way: Way | None = None
        self._slowest_mps = 0.0  # since motion last confirmed the way
        self._anchor: NavFix | None = None  # where the present baseline begins

    def signed(self, now_s: float, inputs: Inputs) -> Inputs:
        """The same inputs, with negative speeds while the car moves backwards."""
        fix = next((fix for _, fix in reversed(inputs.fixes) if fix.heading_deg is not None), None)
        can = inputs.vehicle.speed_mps
        speed_mps = can.value if can and now_s - can.arrival_s <= _CAN_LIFE_S else fix.speed_mps if fix else None
        if speed_mps is None:
            self._slowest_mps = 0.0  # unseen, it may have stopped
        else:
            self._update(abs(speed_mps), fix, in_reverse_gear(now_s, inputs.vehicle))
        if self._way is not Way.BACKWARDS:
            return inputs
        fixes = tuple(TimedFix(time_s, _backwards(fix)) for time_s, fix in inputs.fixes)
        vehicle = replace(inputs.vehicle, speed_mps=can and Reading(can.arrival_s, -abs(can.value)))
        return replace(inputs, fixes=fixes, vehicle=vehicle)

    def _update(self, speed_mps: float, fix: NavFix | None, reverse_gear: bool) -> None:
        self._slowest_mps = min(self._slowest_mps, speed_mps)
        if speed_mps < _TURNING_POINT_MPS:
            self._way, self._anchor = None, fix
            return
        shown = self._shown_by(fix, speed_mps) if fix else None
        if shown and (shown is self._way or self._slowest_mps < _CANNOT_TURN_MPS):
            self._way, self._slowest_mps = shown, speed_mps
        elif self._way is None and reverse_gear:
            self._way = Way.BACKWARDS

    def _shown_by(self, fix: NavFix, speed_mps: float) -> Way | None:
        if fix.speed_mps is not None and fix.lateral_speed_mps is not None:  # NCOM: a velocity in the car's own axes
            if abs(fix.speed_mps) < _TURNING_POINT_MPS:
                return None
            return Way.FORWARDS if fix.speed_mps > 0 else Way.BACKWARDS

        least_mps = _RTK_COURSE_MPS if fix.quality is FixQuality.RTK_FIXED else _OTHER_COURSE_MPS
        if fix.course_deg is not None and (fix.speed_mps or 0.0) >= least_mps:
            self._anchor = fix
            return _way_of(fix.course_deg, fix.heading_deg)
        return _way_of(self._course_from_positions_deg(fix, speed_mps), fix.heading_deg)

    def _course_from_positions_deg(self, fix: NavFix, speed_mps: float) -> float | None:
        """None until the car has moved clear of the position's noise."""
        anchor = self._anchor
        if anchor is None or not 0 < (elapsed_s := fix.clock_s - anchor.clock_s) <= _LONGEST_BASELINE_S:
            self._anchor = fix
            return None
        east_m, north_m = LocalFrame(anchor.lat_deg, anchor.lon_deg).to_local(fix.lat_deg, fix.lon_deg)
        moved_m = math.hypot(east_m, north_m)
        least_m = _RTK_BASELINE_M if fix.quality is FixQuality.RTK_FIXED else _OTHER_BASELINE_M
        least_m = max(least_m, _BASELINE_ACCURACIES * (fix.position_accuracy_m or 0.0))
        if moved_m < least_m:
            return None
        self._anchor = fix
        jumped = moved_m > least_m + 2 * speed_mps * elapsed_s  # much further than the wheels have gone
        return None if jumped else math.degrees(math.atan2(east_m, north_m))


def _way_of(course_deg: float | None, heading_deg: float | None) -> Way | None:
    if course_deg is None or heading_deg is None:
        return None
    cosine = math.cos(math.radians(course_deg - heading_deg))
    if abs(cosine) < _ALIGNED_COSINE:
        return None
    return Way.FORWARDS if cosine > 0 else Way.BACKWARDS


def _backwards(fix: NavFix) -> NavFix:
    if fix.speed_mps is None or not fix.speed_is_unsigned:
        return fix
    return replace(fix, speed_mps=-fix.speed_mps, speed_is_unsigned=False)
