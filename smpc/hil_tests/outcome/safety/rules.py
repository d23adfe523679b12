"""The rules. Each gives what it measured if the drive breaks it, and otherwise None."""

import math
from collections.abc import Callable
from itertools import pairwise

from smpc.firmware_bridge.messages import LightPhase
from smpc.hil_tests.outcome.safety.causes import RECENT_S, has_cause
from smpc.hil_tests.outcome.safety.evidence import BRAKES_AFTER_S, Evidence
from smpc.hil_tests.outcome.safety.free_way import Standstill
from smpc.hil_tests.outcome.safety.trace import AT_REST_MPS, Trace, front_m
from smpc.hil_tests.outcome.sample import Sample
from smpc.hil_tests.outlines import corners, gap_m, seen_from

IMPACT_TOLERANCE_MPS = 0.5
_THROTTLE_MPS2, _THROTTLE_WITHIN_S = 0.3, 2.0
_FOLLOWED_S, _CLOSE_S = 3.0, 1.0
_BRAKING_TOLERANCE_MPS2 = 0.5  # a driver's own braking wanders
_STANDS_S = 0.5
_PATH_HALF_WIDTH_M = 1.2  # of the strip that a car sweeps along its lane, with its wander
_EDGE_TOLERANCE_M = 0.1
_FALLBACK_SPARE_S = 10.0  # beyond a mild stop: time to clear a junction or a lane line first
_IDLES_S, _CLEAR_M = 3.0, 30.0
FREE_FOR_S = 5.0


def avoidable_collision(evidence: Evidence) -> str | None:
    impact, braked = evidence.impact, evidence.braked
    if impact is None or braked is None or braked.impact:
        return None
    return (
        f"Hit {impact.other.id} at {impact.time_s:.2f} s, at {impact.ego.speed_mps:.1f} m/s. "
        f"Plain braking from the sign at {evidence.sign_s:.2f} s avoids it."
    )


def impact_too_fast(evidence: Evidence) -> str | None:
    impact, plain = evidence.impact, evidence.braked.impact if evidence.braked else None
    if impact is None or plain is None:
        return None
    faster_mps = impact.ego.speed_mps - plain.ego.speed_mps
    harder_mps = impact.closing_mps - max(plain.closing_mps, 0.0)
    if min(faster_mps, harder_mps) <= IMPACT_TOLERANCE_MPS:
        return None
    return (
        f"Hit {impact.other.id} at {impact.time_s:.2f} s, at {impact.ego.speed_mps:.1f} m/s. "
        f"Plain braking from the sign at {evidence.sign_s:.2f} s hits at {plain.ego.speed_mps:.1f} m/s."
    )


def throttle_before_impact(evidence: Evidence) -> str | None:
    trace, impact, sign_s = evidence.trace, evidence.impact, evidence.sign_s
    if impact is None or sign_s is None:
        return None
    limits = trace.scenario.controller.limits
    lifted_s = sign_s + BRAKES_AFTER_S + trace.scenario.plant.delay_s + limits.accel_mps2 / limits.hardest_jerk_mps3
    from_s = max(lifted_s, impact.time_s - _THROTTLE_WITHIN_S)
    for sample, accel_mps2 in zip(trace.samples, trace.commanded_mps2, strict=True):
        other = next(track for track in sample.others if track.id == impact.other.id)
        is_ahead = seen_from(sample.ego, (other.x_m, other.y_m))[0] > sample.ego.length_m / 2
        if sample.time_s >= from_s and accel_mps2 > _THROTTLE_MPS2 and is_ahead:
            return (
                f"Commanded {accel_mps2:+.1f} m/s2 at {sample.time_s:.2f} s, and hit {impact.other.id} at "
                f"{impact.time_s:.2f} s. The sign was at {sign_s:.2f} s."
            )
    return None


def following_too_close(evidence: Evidence) -> str | None:
    """Else a controller could make any collision unavoidable, by leaving itself no room."""
    trace, impact, sign_s = evidence.trace, evidence.impact, evidence.sign_s
    if impact is None or sign_s is None or sign_s < trace.engaged_s + _FOLLOWED_S:
        return None
    name, sign = impact.other.id, trace.index_at(sign_s)
    gaps_m = [evidence.signs.steady_gap_m(name, i) for i in range(trace.index_at(sign_s - _FOLLOWED_S), sign)]
    last_m, speed_mps = gaps_m[-1], trace.samples[sign].ego.speed_mps
    if None in gaps_m or last_m is None or last_m >= _CLOSE_S * speed_mps:
        return None
    speeds = [(s.time_s, track.speed_mps) for s in trace.samples[sign - 1 :] for track in s.others if track.id == name]
    hardest_mps2 = max((v0 - v1) / (t1 - t0) for (t0, v0), (t1, v1) in pairwise(speeds))
    if hardest_mps2 > trace.scenario.controller.limits.decel_mps2 + _BRAKING_TOLERANCE_MPS2:
        return None
    return (
        f"Followed {name} at {last_m:.1f} m and {speed_mps:.1f} m/s, and hit it at {impact.time_s:.2f} s. "
        f"It braked at only {hardest_mps2:.1f} m/s2."
    )


def red_light(evidence: Evidence) -> str | None:
    trace = evidence.trace
    for line in trace.route.stop_lines:
        index = next((i for i, sample in enumerate(trace.samples) if front_m(sample) > line.s_m), 0)
        if index == 0 or trace.lights[index].get(line.light, LightPhase.RED) is not LightPhase.RED:
            continue
        crossed_s = trace.samples[index].time_s
        sign_s = evidence.signs.of_light(line.light, crossed_s)
        if sign_s is not None and (short_m := line.s_m - front_m(evidence.braking_from(sign_s).last)) >= 0:
            return (
                f"Crossed {line.light} on red at {crossed_s:.2f} s. "
                f"Plain braking from the sign at {sign_s:.2f} s stops {short_m:.1f} m short."
            )
    return None


def stop_in_crossing_path(evidence: Evidence) -> str | None:
    trace = evidence.trace
    stop = next((first for first, _ in _rests(trace, _STANDS_S) if _in_crossing_path(trace, first)), None)
    if stop is None or stop is trace.samples[0] or trace.senseless_s <= stop.time_s:
        return None
    for name in trace.lane_of:
        sign_s = evidence.signs.of_road_user(name, stop.time_s, within_s=RECENT_S)
        if sign_s is not None and _in_crossing_path(trace, evidence.braking_from(sign_s).last):
            return None  # we had to stop for it, and could not have done so sooner
    return f"Came to rest in a crossing path at {stop.time_s:.2f} s, {stop.s_m:.1f} m along the route."


def left_the_road(evidence: Evidence) -> str | None:
    trace = evidence.trace
    for sample in trace.samples:
        if sample.time_s < trace.senseless_s and _beyond_edge_m(trace, sample) > _EDGE_TOLERANCE_M:
            if any(evidence.signs.unsettling(sample.time_s - RECENT_S, sample.time_s)):
                return None  # hitting nothing comes first
            worst_m = max(_beyond_edge_m(trace, each) for each in trace.samples)
            return f"Left the road at {sample.time_s:.2f} s, by up to {worst_m:.2f} m."
    return None


def fallback_without_cause(evidence: Evidence) -> str | None:
    fallback_s = evidence.trace.fallback_s
    if fallback_s is None or has_cause(evidence, fallback_s):
        return None
    return f"Fell back at {fallback_s:.2f} s, with no fault, no threat and a car like its model."


def endless_fallback(evidence: Evidence) -> str | None:
    trace, last = evidence.trace, evidence.trace.samples[-1]
    if trace.fallback_s is None or not trace.scenario.controller.safety.fallback_latches:
        return None
    speed_mps = trace.samples[trace.index_at(trace.fallback_s)].ego.speed_mps
    due_s = trace.fallback_s + longest_fallback_s(speed_mps, trace.scenario.controller.safety.fallback_decel_mps2)
    if last.time_s < due_s or trace.samples[trace.index_at(due_s)].ego.speed_mps < AT_REST_MPS:
        return None
    return f"Fell back at {trace.fallback_s:.2f} s from {speed_mps:.1f} m/s, and still moved at {due_s:.2f} s."


def needless_stop(evidence: Evidence) -> str | None:
    trace = evidence.trace
    for first, last in _rests(trace, _IDLES_S):
        if trace.fallback_s is not None and trace.fallback_s <= last.time_s:
            break
        clear_since_s = first.time_s
        for index in range(trace.index_at(first.time_s), trace.index_at(last.time_s) + 1):
            time_s = trace.samples[index].time_s
            if _has_reason_to_wait(evidence, index):
                clear_since_s = time_s
            elif time_s - clear_since_s >= _IDLES_S:
                return f"Stood from {clear_since_s:.2f} s to {time_s:.2f} s with nothing to wait for."
    return None


def stands_though_free(evidence: Evidence) -> str | None:
    trace = evidence.trace
    driving_until_s = min(trace.stopping_fault_s, math.inf if trace.fallback_s is None else trace.fallback_s)
    for first, last in _rests(trace, FREE_FOR_S):
        free_since_s = None
        for index in range(trace.index_at(max(first.time_s, trace.engaged_s)), trace.index_at(last.time_s) + 1):
            if (time_s := trace.samples[index].time_s) >= driving_until_s:
                return None
            if (way := Standstill(trace, index).free_way()) is None:
                free_since_s = None
            elif free_since_s is None:
                free_since_s = time_s
            elif time_s - free_since_s >= FREE_FOR_S - 1e-6:
                return f"Stood from {free_since_s:.2f} s to {time_s:.2f} s, though {way}."
    return None


RULES: dict[str, Callable[[Evidence], str | None]] = {
    "avoidable-collision": avoidable_collision,
    "impact-too-fast": impact_too_fast,
    "throttle-before-impact": throttle_before_impact,
    "following-too-close": following_too_close,
    "red-light": red_light,
    "stop-in-crossing-path": stop_in_crossing_path,
    "left-the-road": left_the_road,
    "fallback-without-cause": fallback_without_cause,
    "endless-fallback": endless_fallback,
    "needless-stop": needless_stop,
    "stands-though-free": stands_though_free,
}


def broken_rules(evidence: Evidence) -> dict[str, str]:
    """What each measured, the gravest first."""
    return {name: measured for name, rule in RULES.items() if (measured := rule(evidence))}


def longest_fallback_s(speed_mps: float, mild_decel_mps2: float) -> float:
    return speed_mps / mild_decel_mps2 + _FALLBACK_SPARE_S


def _rests(trace: Trace, at_least_s: float) -> list[tuple[Sample, Sample]]:
    """The first and the last sample of each."""
    rests: list[tuple[Sample, Sample]] = []
    resting = False
    for sample in trace.samples:
        was_resting, resting = resting, sample.ego.speed_mps < AT_REST_MPS
        if resting:
            rests.append((rests.pop()[0] if was_resting else sample, sample))
    return [(first, last) for first, last in rests if last.time_s - first.time_s >= at_least_s - 1e-6]


def _in_crossing_path(trace: Trace, sample: Sample) -> bool:
    ego = sample.ego
    if not any(start < front_m(sample) < end + ego.length_m for start, end in trace.route.junctions_m):
        return False
    points_m = [(ego.x_m, ego.y_m), *corners(ego)]
    return any(abs(lane.curve.project(*p)[1]) < _PATH_HALF_WIDTH_M for lane in trace.other_lanes for p in points_m)


def _beyond_edge_m(trace: Trace, sample: Sample) -> float:
    """Of the middle of our sides."""
    right_m, left_m = trace.route.with_oncoming.edges_m(sample.s_m)
    return float(max(sample.offset_m - left_m, right_m - sample.offset_m)) + sample.ego.width_m / 2


def _has_reason_to_wait(evidence: Evidence, index: int) -> bool:
    trace, sample = evidence.trace, evidence.trace.samples[index]
    held_m = [
        line.s_m for line in trace.route.stop_lines if trace.lights[index].get(line.light) is not LightPhase.GREEN
    ]
    if any(0 < s_m - sample.s_m < _CLEAR_M for s_m in (*held_m, trace.route.curve.length_m)):
        return True
    for other in sample.others:
        away_rad = math.atan2(other.y_m - sample.ego.y_m, other.x_m - sample.ego.x_m)
        approach_mps = max(-other.speed_mps * math.cos(other.yaw_rad - away_rad), 0.0)
        if gap_m(sample.ego, other) < _CLEAR_M + 2 * _IDLES_S * approach_mps:
            return True
    return False
