"""What justifies a fallback."""

from smpc.firmware_bridge.messages import LightPhase
from smpc.hil_tests.outcome.safety.evidence import Evidence
from smpc.hil_tests.outcome.safety.trace import Trace, front_m
from smpc.hil_tests.scenario import Scenario

RECENT_S = 4.0  # plans without a guarantee are followed for a while before the car gives up
_HARD_SHARE = 0.6  # of the planning limit; with the car's lag, such a stop may not be feasible


def has_cause(evidence: Evidence, fallback_s: float) -> bool:
    trace = evidence.trace
    return (
        trace.stopping_fault_s <= fallback_s
        or plant_is_well_off(trace.scenario)
        or tracker_is_poor(trace.scenario)
        or _light_changed_late(trace, fallback_s)
        or any(evidence.signs.unsettling(fallback_s - RECENT_S, fallback_s))
    )


def plant_is_well_off(scenario: Scenario) -> bool:
    plant, model = scenario.plant, scenario.controller.vehicle
    return (
        abs(plant.accel_gain - 1) > 0.15
        or abs(plant.yaw_rate_gain / model.yaw_rate_gain - 1) > 0.15
        or abs(plant.accel_offset_mps2) > 0.6
        or abs(plant.can_yaw_rate_scale - 1) > 0.05
        or plant.accel_lag_s > model.accel_lag_s + 0.15
        or plant.steering_lag_s > model.yaw_rate_lag_s + 0.05
        or plant.delay_s > model.delay_s + 0.05
    )


def tracker_is_poor(scenario: Scenario) -> bool:
    errors = scenario.tracker
    return (
        max(errors.position_noise_m, errors.speed_noise_mps) * scenario.plant.sensor_noise > 0.3
        or errors.latency_s > 0.3
        or any(dropout.for_s > 1.5 for dropout in errors.dropouts)
    )


def _light_changed_late(trace: Trace, fallback_s: float) -> bool:
    hard_mps2 = _HARD_SHARE * trace.scenario.controller.limits.decel_mps2
    for index in range(max(trace.index_at(fallback_s - RECENT_S), 1), trace.index_at(fallback_s) + 1):
        sample, before, now = trace.samples[index], trace.lights[index - 1], trace.lights[index]
        for line in trace.route.stop_lines:
            changed = before.get(line.light) is LightPhase.GREEN and now.get(line.light) is not LightPhase.GREEN
            if changed and 0 < line.s_m - front_m(sample) < sample.ego.speed_mps**2 / (2 * hard_mps2):
                return True
    return False
