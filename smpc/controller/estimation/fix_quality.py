"""Whether a fix is good enough to drive on."""

from smpc.controller.settings import Safety
from smpc.firmware_bridge.messages import FixQuality, NavFix

_HEADING_ACCURACY_RAD = 0.02


def flaw_of(fix: NavFix, safety: Safety) -> str | None:
    """What was measured, or None for a good one."""
    if fix.quality is None or fix.position_accuracy_m is None:
        return "the unit has not reported its mode and accuracy"
    if fix.quality < FixQuality[safety.min_fix.upper().replace("-", "_")]:
        return f"{fix.quality.label}, need {safety.min_fix}"
    if fix.position_accuracy_m > safety.position_accuracy_m:
        return f"accurate to {fix.position_accuracy_m:.2f} m, need {safety.position_accuracy_m:g} m"
    if (fix.heading_accuracy_rad or 0.0) > _HEADING_ACCURACY_RAD:
        return f"heading accurate to {fix.heading_accuracy_rad:.3f} rad, need {_HEADING_ACCURACY_RAD:g} rad"
    return None
