"""A raw recording through the service's stack, on the recording's own clock."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from smpc.controller.files.text import InputError
from smpc.controller.inputs import Wiring
from smpc.controller.road.route import Route
from smpc.controller.service.config import Setup
from smpc.controller.service.stack import Stack
from smpc.controller.service.tick_record import TickRecord
from smpc.controller.settings import TICK_S, Settings
from smpc.firmware_bridge.messages import IDLE
from smpc.hil_tests.inline_worker import InlineWorker
from smpc.tools.recordings import nav_format_of, read_fixes, timed_nav_bytes

COMPARED_ABOVE_MPS = 3.0


@dataclass
class Shadow:
    records: list[TickRecord] = field(default_factory=list)
    first_seen: dict[str, str] = field(default_factory=dict)  # each fault's message

    def summary(self) -> dict[str, Any]:
        commanded = [record for record in self.records if record.state != "disengaged"]
        planned = [record.plan == "feasible" for record in self.records if record.plan]
        # Every tick at speed counts, also one with no command.
        moving = [record for record in self.records if (record.measured_speed_mps or 0) > COMPARED_ABOVE_MPS]
        rates = np.array([(r.yaw_rate_radps, r.measured_yaw_rate_radps) for r in moving]).reshape(-1, 2).T
        comparable = len(moving) >= 10 and rates.std(axis=1).min() > 0
        counts = Counter(code for record in self.records for code in record.faults)
        return {
            "ticks": len(self.records),
            "ticks_commanded": len(commanded),
            "states": dict(Counter(record.state for record in self.records)),
            "feasible_pct": round(100 * sum(planned) / max(len(planned), 1), 2),
            "yaw_rate_correlation": round(float(np.corrcoef(rates)[0, 1]), 4) if comparable else None,
            "faults": {code: {"ticks": count, "first": self.first_seen[code]} for code, count in counts.items()},
        }


def shadow_drive(path: Path, route: Route, settings: Settings, advance: Callable[[float], None]) -> Shadow:
    if next(read_fixes(path), None) is None:
        raise InputError(f"{path}: the unit never locked in this recording, so there is no drive to shadow.")
    stack = Stack(
        Setup(settings, route, {}, Wiring(shadow=True, vehicle=False, traffic=False), None, 0.0, nav_format_of(path))
    )
    worker, shadow, size, done = InlineWorker(), Shadow(), max(path.stat().st_size, 1), 0
    for arrival_s, data in timed_nav_bytes(path):
        while (now_s := (len(shadow.records) + 1) * TICK_S) < arrival_s - 1e-6:
            started_s = time.perf_counter()
            tick = stack.tick(now_s, worker.latest)
            shadow.records.append(TickRecord.of(tick, IDLE, time.perf_counter() - started_s))
            for fault, measured in tick.findings.items():
                shadow.first_seen.setdefault(fault.code, fault.explain(measured))
            worker.submit(tick.snapshot)
            advance(done / size)
        stack.on_nav(arrival_s, data)
        done += len(data)
    return shadow
