"""What the last check did in a logged or live tick, in a sentence."""

from collections.abc import Mapping
from typing import Any


def last_check_text(acted: Mapping[str, Any]) -> str:
    outlook = "" if acted["avoidable"] else " Even that may not be enough."
    return (
        f"The last check commands {acted['accel_mps2']:+.1f} m/s² for “{acted['cause']}”, "
        f"where {acted['asked_mps2']:+.1f} was asked.{outlook}"
    )
