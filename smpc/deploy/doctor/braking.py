"""Our emergency braking limit beside what the MABX allows."""

from smpc.controller.settings import Limits
from smpc.deploy.doctor.check import Check, Verdict

_NAME = "emergency braking"
_KEY = "controller.limits.emergency_decel_mps2"
_ROUNDING_MPS2 = 1e-6


def braking_check(limits: Limits, mabx_decel_mps2: float | None) -> Check:
    """`mabx_decel_mps2` is the MABX's DecelMax, where it has been heard."""
    ours_mps2 = limits.hardest_decel_mps2
    theirs = "the MABX's DecelMax is not known" if mabx_decel_mps2 is None else f"the MABX allows {mabx_decel_mps2:g}"
    if limits.emergency_decel_mps2 is None:
        found = f"no limit is set, so even in danger the car brakes at only {ours_mps2:g} m/s2; {theirs}"
        remedy = f"Set {_KEY} to the hardest braking that the car may use, and DecelMax to at least that."
        return Check(_NAME, Verdict.WARNING, found, remedy)
    found = f"up to {ours_mps2:g} m/s2; {theirs}"
    if mabx_decel_mps2 is None:
        return Check(_NAME, Verdict.SKIPPED, found)
    if mabx_decel_mps2 < ours_mps2 - _ROUNDING_MPS2:
        return Check(_NAME, Verdict.FAILED, found, f"Raise DecelMax in the MABX's model, or lower {_KEY}.")
    return Check(_NAME, Verdict.OK, found)
