"""A raw recording through the service's stack, on the recording's own clock."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from smpc.controller.files.text import InputError
from smpc.controller.inputs import Wiring
from smpc.controller.policy.inline_worker import InlineWorker
from smpc.controller.road.route import Route
from smpc.controller.service.config import Setup
from smpc.controller.service.recording.recorded_stack import RecordedStack
from smpc.controller.service.recording.recorder import KEEP_EVERYTHING, Recorder
from smpc.controller.service.tick_record import TickRecord
from smpc.controller.settings import TICK_S, Settings
from smpc.firmware_bridge.messages import CanFrame
from smpc.firmware_bridge.vehicle.decoder import VehicleDecoder
from smpc.tools.can_logs.log import CanLog
from smpc.tools.losses import Losses
from smpc.tools.recordings import nav_format_of, read_fixes, timed_nav_bytes

COMPARED_ABOVE_MPS = 3.0


@dataclass
class Shadow:
    records: list[TickRecord] = field(default_factory=list)
    first_seen: dict[str, str] = field(default_factory=dict)  # each fault's message
    nav_losses: Losses = field(default_factory=Losses)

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


class CarBus(NamedTuple):
    log: CanLog
    decoder: VehicleDecoder
    offset_s: float  # of its first frame, after the first fix

    def timed(self) -> Iterator[tuple[float, CanFrame]]:
        first_s = None
        for time_s, frame in self.log.one_bus(self.decoder.ids):
            first_s = time_s if first_s is None else first_s
            yield time_s - first_s + self.offset_s, frame


def shadow_drive(
    path: Path, can: CarBus | None, route: Route, settings: Settings, log: Path | None, advance: Callable[[float], None]
) -> Shadow:
    if next(read_fixes(path), None) is None:
        raise InputError(f"{path}: this recording has no usable fix, so there is no drive to shadow.")
    wiring = Wiring(shadow=True, vehicle=can is not None, traffic=False)
    setup = Setup(settings, route, {}, wiring, can.decoder if can else None, 0.0, nav_format_of(path))
    recorder = Recorder(log, setup, KEEP_EVERYTHING, 0.0) if log else None
    stack, worker, shadow = RecordedStack(setup, recorder, 0.0), InlineWorker(), Shadow()
    frames = can.timed() if can else iter(())
    waiting, size, done = next(frames, None), max(path.stat().st_size, 1), 0
    for arrival_s, data in timed_nav_bytes(path, shadow.nav_losses):
        while (now_s := (len(shadow.records) + 1) * TICK_S) < arrival_s - 1e-6:
            while waiting and waiting[0] <= now_s:
                stack.on_can(waiting[0], [waiting[1]], vehicle=True, mabx=False)
                waiting = next(frames, None)
            tick = stack.tick(now_s, worker.latest)
            shadow.records += [stack.record] if stack.record else []
            for fault, measured in tick.findings.items():
                shadow.first_seen.setdefault(fault.code, fault.explain(measured))
            worker.submit(tick.snapshot)
            stack.rotate(now_s)
            advance(min(done / size, 1.0))
        stack.on_nav(arrival_s, data)
        done += len(data)
    if recorder:
        recorder.close()
    return shadow
