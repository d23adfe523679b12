"""A long drive of the real service: missed deadlines beside those of an empty loop, and memory."""

import gc
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

from smpc.controller.files.yaml_file import build_model
from smpc.firmware_bridge.messages import DriveMode, MabxState
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.service_process import ServiceProcess
from smpc.hil_tests.world import World
from smpc.tools.benchmarks.runner import Progress
from smpc.tools.benchmarks.timing.drive import spreads, timed_drive

MOST_GROWTH_MB = 2.0
LEAST_ENGAGED_PCT = 95.0
_SPEED_MPS, _CHANGE_EVERY_M, _BEND_M = 9.0, 200.0, 698.0
_HAND_OVER_S = 0.6


def soak_rig(minutes: float, seed: int, overrides: Sequence[str]) -> Rig:
    """A winding road. We follow a slower car in either lane, with a third behind, and change lane every 200 m."""
    length_m = 60 * minutes * _SPEED_MPS + 300
    bends = [{"turn_deg": 40 * (-1) ** i, "radius_m": 1000} for i in range(int(length_m / _BEND_M) + 1)]
    changes = [{"from_m": i * _CHANGE_EVERY_M, "lane": i % 2} for i in range(1, int(length_m / _CHANGE_EVERY_M))]
    values = {
        "version": 1,
        "duration_s": 60 * minutes,
        "road": {
            "shape": {"pieces": bends},
            "rules": [{"speed_mps": _SPEED_MPS, "lanes_left": 1, "shoulder_m": 0.5}, *changes],
        },
        "ego": {"s_m": 100, "speed_mps": 8},
        "vehicles": {
            "leader": {"s_m": 125, "speed_mps": 8},
            "ahead": {"lane": "route:1", "s_m": 128, "speed_mps": 8},
            "trailer": {"lane": "route:1", "s_m": 75, "speed_mps": 8},
        },
    }
    return Rig(World(build_model(Scenario, values, overrides), Path("soak"), seed))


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
    rig = soak_rig(minutes, seed, overrides)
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
