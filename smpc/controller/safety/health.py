"""Finds the faults of the inputs. Each check gives what it measured, or None when all is well."""

import math

from smpc.controller.estimation.direction import in_reverse_gear
from smpc.controller.estimation.ego import EgoEstimator, EgoState
from smpc.controller.estimation.fix_quality import flaw_of
from smpc.controller.inputs import Inputs, Request, Wiring
from smpc.controller.road.route import Route
from smpc.controller.safety.faults import Fault, Findings
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import PROTOCOL_VERSION, MabxState, MabxStatus

_MISMATCH_MPS = 1.0
_MISMATCH_TICKS = 3
_REVERSING_MPS = 0.3
_HANDSHAKE_S = 0.35
_OFF_ROAD_M = 0.5
_OFF_HEADING_RAD = 0.8
_SETTLED_OFFSET_M = 1.0
_SETTLED_HEADING_RAD = 0.3
_SHORTEST_DRIVE_M = 5.0
_LONGEST_MABX_TIMEOUT_S = 0.2


def _age(now_s: float, arrival_s: float | None, limit_s: float) -> str | None:
    if arrival_s is None:
        return "none so far"
    return f"{now_s - arrival_s:.2f} s old, limit {limit_s:g} s" if now_s - arrival_s > limit_s else None


class Health:
    def __init__(self, settings: Settings, route: Route, wiring: Wiring) -> None:
        self._settings, self._route, self._wiring = settings, route, wiring
        self._mismatches = 0
        self._idle_s = -math.inf

    def check(
        self, now_s: float, inputs: Inputs, estimator: EgoEstimator, ego: EgoState | None, sending: bool
    ) -> Findings:
        """`sending` tells whether our frames ask the MABX to follow them."""
        safety, wiring, fix = self._settings.safety, self._wiring, estimator.fix
        if not sending:
            self._idle_s = now_s
        found = {
            Fault.NAV_LOST: _age(now_s, fix.time_s if fix else None, safety.nav_timeout_s),
            Fault.NAV_DEGRADED: flaw_of(fix.fix, safety) if fix else None,
            Fault.NAV_JUMP: None if estimator.jump_m is None else f"by {estimator.jump_m:.2f} m",
            Fault.OFF_ROUTE: self._off_route(ego) if ego else None,
            Fault.GUARD_REJECTED: "" if inputs.guard_rejected else None,
        }
        if wiring.traffic:
            observed_s = inputs.traffic.time_s if inputs.traffic else None
            found[Fault.TRAFFIC_LOST] = _age(now_s, observed_s, safety.traffic_timeout_s)
        if wiring.vehicle:
            found[Fault.CAN_LOST] = _age(now_s, inputs.vehicle.oldest_arrival_s, safety.can_timeout_s)
            found[Fault.SPEED_MISMATCH] = self._speed_mismatch(inputs)
        if not wiring.shadow:
            found[Fault.OVERRIDE] = ", ".join(sorted(inputs.vehicle.overrides)) or None
            if ego and (not sending or inputs.request is Request.ENGAGE):
                found[Fault.NOT_SETTLED] = self._unsettled(ego)
            if ego and sending and ego.speed_mps < -_REVERSING_MPS:
                found[Fault.REVERSING] = f"{-ego.speed_mps:.1f} m/s"
            found[Fault.NOT_FOLLOWING] = estimator.response.complaint() if sending else None
            if in_reverse_gear(now_s, inputs.vehicle):
                found[Fault.REVERSING] = "the gear is reverse"
            found |= self._mabx(now_s, inputs.mabx)
        return {fault: measured for fault, measured in found.items() if measured is not None}

    def _speed_mismatch(self, inputs: Inputs) -> str | None:
        can, timed = inputs.vehicle.speed_mps, inputs.fixes[-1] if inputs.fixes else None
        if can is None or timed is None or timed.fix.speed_mps is None or abs(can.arrival_s - timed.time_s) > 0.15:
            return None
        apart = abs(abs(can.value) - abs(timed.fix.speed_mps)) > _MISMATCH_MPS + 0.03 * abs(can.value)
        self._mismatches = self._mismatches + 1 if apart else 0
        return f"{can.value:.1f} and {timed.fix.speed_mps:.1f} m/s" if self._mismatches >= _MISMATCH_TICKS else None

    def _off_route(self, ego: EgoState) -> str | None:
        right_m, left_m = self._route.with_oncoming.edges_m(ego.s_m)
        if not right_m - _OFF_ROAD_M <= ego.offset_m <= left_m + _OFF_ROAD_M:
            return f"{ego.offset_m:+.1f} m from its centreline"
        if abs(ego.heading_error_rad) > _OFF_HEADING_RAD:
            return f"heading {math.degrees(ego.heading_error_rad):+.0f} degrees off"
        beyond_m = max(-ego.s_m - _SHORTEST_DRIVE_M, ego.s_m - self._route.curve.length_m)
        return f"{beyond_m:.1f} m beyond its ends" if beyond_m > 0 else None

    def _unsettled(self, ego: EgoState) -> str | None:
        route, settings = self._route, self._settings
        astray_m = ego.offset_m - route.lane_offset_m(ego.s_m, route.nearest_lane(ego.s_m, ego.offset_m))
        left_m = route.curve.length_m - ego.s_m - settings.vehicle.length_m / 2
        lateral_mps2 = ego.speed_mps * ego.yaw_rate_radps
        for name, value, low, high, unit in (
            ("speed", ego.speed_mps, -0.2, settings.limits.speed_mps, "m/s"),
            ("offset from the lane's centre", astray_m, -_SETTLED_OFFSET_M, _SETTLED_OFFSET_M, "m"),
            ("heading error", ego.heading_error_rad, -_SETTLED_HEADING_RAD, _SETTLED_HEADING_RAD, "rad"),
            ("lateral acceleration", abs(lateral_mps2), 0, settings.limits.lateral_accel_mps2, "m/s2"),
            ("route left", left_m, _SHORTEST_DRIVE_M, math.inf, "m"),
        ):
            if not low <= value <= high:
                return f"{name} {value:.2f} {unit}, limit {low if value < low else high:g}"
        return None

    def _mabx(self, now_s: float, status: MabxStatus | None) -> dict[Fault, str | None]:
        stale = _age(now_s, status.arrival_s if status else None, self._settings.safety.echo_timeout_s)
        if status is None or stale:
            return {Fault.ECHO_LOST: stale}
        expected = [MabxState.ACTIVE] + ([MabxState.STANDBY] if now_s - self._idle_s < _HANDSHAKE_S else [])
        return {
            Fault.ECHO_LOST: "it receives none" if status.echo_counter is None else None,
            Fault.MABX_MISMATCH: self._disagreement(status),
            Fault.MABX_RELEASED: None if status.state in expected else f"it reports {status.state.name.lower()}",
        }

    def _disagreement(self, status: MabxStatus) -> str | None:
        if status.version != PROTOCOL_VERSION:
            return f"protocol {status.version}, ours is {PROTOCOL_VERSION}"
        if not (self._settings.safety.fallback_latches or status.bench):
            return "safety.fallback_latches is false, which needs its bench flag"
        if status.limits is None:
            return "it has not sent its limits"
        for name in ("decel_mps2", "accel_mps2", "lateral_accel_mps2", "curvature_per_m"):
            theirs, ours = getattr(status.limits, name), getattr(self._settings.limits, name)
            if theirs < ours - 1e-6:
                return f"it allows {name} {theirs:g}, we plan with {ours:g}"
        if status.limits.decel_mps2 < (emergency_mps2 := self._settings.limits.hardest_decel_mps2) - 1e-6:
            return f"it allows decel_mps2 {status.limits.decel_mps2:g}, our emergency limit is {emergency_mps2:g}"
        if not 0 < status.limits.timeout_s <= _LONGEST_MABX_TIMEOUT_S:
            return f"its timeout is {status.limits.timeout_s:g} s, limit {_LONGEST_MABX_TIMEOUT_S:g} s"
        return None
