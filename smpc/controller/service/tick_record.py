"""A tick in plain values, for logs, status and CSV."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from smpc.controller.core import Tick
from smpc.controller.files.table import csv_text
from smpc.firmware_bridge.messages import Setpoint

_CSV_COLUMNS = (
    "t",
    "state",
    "accel_mps2",
    "yaw_rate_radps",
    "measured_speed_mps",
    "measured_yaw_rate_radps",
    "plan",
    "gains",
    "faults",
)


@dataclass(frozen=True)
class TickRecord:
    t: float
    state: str
    accel_mps2: float
    yaw_rate_radps: float
    sent_accel_mps2: float  # by the guard, in the last frame before this tick
    sent_yaw_rate_radps: float
    measured_speed_mps: float | None
    measured_yaw_rate_radps: float | None
    s_m: float | None
    offset_m: float | None
    plan: str | None  # the solve's status
    gains: str | None
    joint_modes: int
    probabilities: dict[str, dict[str, float]]
    faults: list[str]
    tick_ms: float
    last_check: dict[str, Any] | None = None  # where it braked harder than was asked
    unfamiliar: dict[str, str] = field(default_factory=dict)  # by id, why its forecast was widened

    @classmethod
    def of(cls, tick: Tick, sent: Setpoint, tick_s: float) -> "TickRecord":
        intent, known = tick.intent, math.isfinite(tick.measured_speed_mps)
        forecasts = intent.forecasts if intent else ()
        return cls(
            t=tick.time_s,
            state=tick.state.value,
            accel_mps2=tick.command.accel_mps2,
            yaw_rate_radps=tick.command.yaw_rate_radps,
            sent_accel_mps2=sent.accel_mps2,
            sent_yaw_rate_radps=sent.yaw_rate_radps,
            measured_speed_mps=tick.measured_speed_mps if known else None,
            measured_yaw_rate_radps=tick.measured_yaw_rate_radps if known else None,
            s_m=tick.ego.s_m if tick.ego else None,
            offset_m=tick.ego.offset_m if tick.ego else None,
            plan=tick.status.value if tick.status else None,
            gains=intent.plan.gain_source if intent else None,
            joint_modes=len(intent.plan.solution.eta) if intent else 0,
            probabilities={f.id: {mode.name: round(mode.probability, 4) for mode in f.modes} for f in forecasts},
            faults=[fault.code for fault in tick.findings],
            tick_ms=round(1e3 * tick_s, 3),
            last_check=tick.intervention and tick.intervention._asdict(),
            unfamiliar=tick.unfamiliar,
        )


def commands_csv(records: Sequence[TickRecord]) -> str:
    rows = ([getattr(r, name) for name in _CSV_COLUMNS[:-1]] + [" ".join(r.faults)] for r in records)
    return csv_text(_CSV_COLUMNS, rows)
