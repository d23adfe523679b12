"""A long drive of the real service: missed deadlines beside those of an empty loop, and memory."""

import gc
from collections import Counter
from collections.abc import Sequence
from statistics import median
from typing import Any

from smpc.firmware_bridge.messages import DriveMode, MabxState
from smpc.hil_tests.realtime.service_process import ServiceProcess
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.suites.long_drives import changing_lanes
from smpc.tools.benchmarks.timing.drive import spreads, timed_drive
from smpc.tools.campaign.runner import Progress

MOST_GROWTH_MB = 2.0
LEAST_ENGAGED_PCT = 95.0
_HAND_OVER_S = 0.6


class _Operator:
    """When a stall has ended the drive, takes over and engages again, so that the service runs for the whole time."""

    def __init__(self, rig: Rig, advance: Progress) -> None:
        self.interruptions, self.memory_mb = 0, list[float]()
        self._rig, self._advance = rig, advance
        self._hands_back_s: float | None = None

    def __call__(self, service: ServiceProcess) -> bool:
        rig, now_s, duration_s = self._rig, self._rig.world.time_s, self._rig.world.scenario.duration_s
        ended = rig.mabx.state is not MabxState.ACTIVE or rig.mabx.requested.mode is DriveMode.FALLBACK
        if self._hands_back_s is None and rig.engaged_s is not None and ended:
            self.interruptions, self._hands_back_s = self.interruptions + 1, now_s + _HAND_OVER_S
            rig.car_bus.controls.brake = True
        elif self._hands_back_s is not None and now_s >= self._hands_back_s:
            rig.car_bus.controls.brake, rig.engaged_s, self._hands_back_s = False, None, None
        self.memory_mb.append(service.memory_mb())
        gc.freeze()  # the bench's own history grows, and collecting it would look like silent sensors
        self._advance(now_s / duration_s)
        return now_s < duration_s and not rig.referee.collided_with and service.process.poll() is None


def bench_soak(
    minutes: float, seed: int, overrides: Sequence[str], advance: Progress, priority: int | None = None
) -> dict[str, Any]:
    """Memory is compared between the second tenth of the run and the last."""
    rig = Rig(changing_lanes(minutes, seed, overrides))
    operator = _Operator(rig, advance)
    drive = timed_drive(rig, priority, operator)
    tenth = max(len(operator.memory_mb) // 10, 1)
    early_mb, late_mb = median(operator.memory_mb[tenth : 2 * tenth]), median(operator.memory_mb[-tenth:])
    engaged = [tick for tick in drive.ticks if tick["state"] == "engaged"]
    row = {
        "minutes": round(rig.world.time_s / 60, 1),
        "ticks": len(drive.ticks),
        "engaged_pct": round(100 * len(engaged) / max(len(drive.ticks), 1), 1),
        "interruptions": operator.interruptions,
        "collision": bool(rig.referee.collided_with),
        **drive.misses,
        "worst_frame_gap_ms": round(1e3 * drive.status["worst_frame_gap_s"], 1),
        "early_mb": early_mb,
        "late_mb": late_mb,
    }
    steady = not (row["missed_alone"] or row["collections_in_ticks"]) and late_mb - early_mb < MOST_GROWTH_MB
    return {
        "rows": [row],
        "measured": spreads(engaged, drive.empty),
        "faults": Counter(drive.faults),
        "memory_mb": operator.memory_mb[::50],
        "real_time": drive.status["real_time"],
        "passed": steady and not row["collision"] and row["engaged_pct"] >= LEAST_ENGAGED_PCT,
    }
