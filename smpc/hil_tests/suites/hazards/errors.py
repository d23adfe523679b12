"""What is wrong besides the traffic: the tracker, the car, and injected faults."""

from smpc.hil_tests.suites.hazards.draft import Draft, Values

# By the part that fails. Left out are faults that need a process, that hand the car to its driver, or that take away
# braking which the car had counted on.
FAULTS = (
    ("serial-silence", "serial-garbage", "serial-dropout", "serial-noise", "nav-frozen", "nav-late", "nav-unlocked"),
    ("rtk-loss", "rtk-drift", "nav-inaccurate", "position-jump", "nav-position-frozen"),
    ("can-silence", "can-stuck-counter", "can-bad-checksum", "can-bad-quality", "can-wrong-speed"),
    ("traffic-silence", "traffic-malformed", "traffic-replayed", "traffic-reordered"),
    ("solver-infeasible", "solver-raises", "solver-nan"),
    ("no-echo", "mabx-version"),
)


def tracker_errors(draft: Draft) -> Values:
    errors: Values = {"dropouts": list(draft.dropouts)}
    if draft.chance(0.35):
        errors |= {"position_noise_m": draft.between(0.05, 0.25), "speed_noise_mps": draft.between(0.05, 0.25)}
    if draft.chance(0.35):
        errors["latency_s"] = draft.pick((0.05, 0.1, 0.15, 0.2, 0.25))
    names = list(draft.vehicles)
    if names and draft.chance(0.3):
        at_s, for_s = draft.between(1, 0.7 * draft.duration_s), draft.between(0.3, 1)
        errors["dropouts"].append({"id": draft.pick(names), "at_s": at_s, "for_s": for_s})
    if names and draft.chance(0.15):
        errors["reversed"] = [draft.pick(names)]
    if names and draft.chance(0.15):
        ids = [names[0], draft.pick([*names[1:], "renamed"])]
        errors["swaps"] = [{"ids": ids, "at_s": draft.between(1, 0.7 * draft.duration_s)}]
    return errors


def plant_errors(draft: Draft) -> Values:
    errors: Values = {}
    if draft.chance(0.2):
        errors["accel_gain"] = draft.between(0.72, 1.15)
    if draft.chance(0.2):
        errors["accel_offset_mps2"] = draft.between(-0.6, 0.6)
    if draft.chance(0.15):
        errors |= {"accel_lag_s": draft.between(0.2, 0.6), "delay_s": draft.between(0.02, 0.1)}
    if draft.chance(0.1):
        errors["steering_lag_s"] = draft.between(0.05, 0.25)
    if draft.chance(0.15):
        errors["can_yaw_rate_scale"] = draft.between(0.98, 1.02)
    return errors


def faults(draft: Draft) -> Values:
    """None, one or two; the first mostly at the family's critical moment."""
    if draft.chance(0.5):
        return {}
    moment = draft.critical if draft.chance(0.7) else _any_moment(draft)
    section = {"name": draft.pick(draft.pick(FAULTS)), **moment}
    if draft.chance(0.3):
        others = [names for names in FAULTS if section["name"] not in names]
        section["second"] = {"name": draft.pick(draft.pick(others)), **_any_moment(draft)}
    return section


def _any_moment(draft: Draft) -> Values:
    return {"at_s": draft.between(0.5, 0.7 * draft.duration_s)}
