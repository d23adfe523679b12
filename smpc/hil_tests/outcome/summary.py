"""A finished run, and its figures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from smpc.controller.files.table import csv_text
from smpc.controller.files.text import write_text
from smpc.controller.service.tick_record import TickRecord, commands_csv
from smpc.hil_tests.outcome.referee import Referee
from smpc.hil_tests.outcome.solution import solution_xml
from smpc.hil_tests.world import World
from smpc.hil_tests.world.recorded import ReplayedWorld

_STALL_MS = 50  # half of the MABX's timeout


class Driven(Protocol):
    """What judging needs of a rig."""

    world: World
    referee: Referee
    engaged_s: float | None

    @property
    def may_miss_deadlines(self) -> bool: ...

    def judge_fault(self, records: Sequence[TickRecord], counters: Mapping[str, int]) -> dict[str, Any] | None: ...


@dataclass(frozen=True)
class Outcome:
    rig: Driven
    records: list[TickRecord]  # on the scenario's clock, from time zero
    refusal: tuple[str, ...] = ()
    counters: dict[str, int] = field(default_factory=dict)  # of the service
    service: dict[str, Any] = field(default_factory=dict)  # what only a real-time run can tell
    zero_s: float = 0.0  # the scenario's time zero, on the clock of the service and its log

    @property
    def stall_ms(self) -> float | None:
        """How long the computer itself stood still, if that was enough to spoil a run."""
        worst_ms = max(self.service.get(key, 0.0) for key in ("bench_worst_late_ms", "host_worst_stolen_ms"))
        return worst_ms if worst_ms >= _STALL_MS else None

    def summary(self) -> dict[str, Any]:
        rig, referee, world = self.rig, self.rig.referee, self.rig.world
        # Every attempt counts from the engagement on, the one that ends in a fallback too.
        attempts = [r for r in self.records if r.plan and r.state != "disengaged"]
        times_ms = [record.tick_ms for record in self.records] or [0.0]
        route = world.route
        errors_m = np.array(
            [s.offset_m - route.lane_offset_m(s.s_m, route.nearest_lane(s.s_m, s.offset_m)) for s in referee.samples]
        )
        summary = {
            "collision": referee.collided_with is not None,
            "at_fault_collision": referee.at_fault,
            "goal_reached": referee.goal_s is not None,
            "goal_lane_reached": referee.in_goal_lane(),
            "feasible_pct": _percent([record.plan == "feasible" for record in attempts]),
            "min_gap_m": round(referee.min_gap_m, 3) if math.isfinite(referee.min_gap_m) else None,
            "ticks": len(self.records),
            "tick_ms": dict(
                zip(("p50", "p99", "max"), np.percentile(times_ms, [50, 99, 100]).round(2).tolist(), strict=True)
            ),
            "duration_s": round(world.time_s, 2),
            "final_state": self.records[-1].state if self.records else "disengaged",
            "faults": list(dict.fromkeys(code for record in self.records for code in record.faults)),
            "stopped_in_lane": referee.stopped_in_lane(),
            "lateral_error_m": {
                "rms": round(float(np.sqrt(np.mean(errors_m**2))), 4),
                "max": round(float(np.abs(errors_m).max()), 4),
            },
            "top_speed_mps": round(max(sample.ego.speed_mps for sample in referee.samples), 2),
            "worker_gains_pct": _percent([record.gains == "worker" for record in attempts]),
            "last_check_ticks": sum(record.last_check is not None for record in self.records),
            "lights_crossed": {light: phase.value for light, phase in referee.crossed.items()},
            "behaviours": {name: driver.behaviour for name, driver in world.drivers.items()},
            **referee.figures(),
            **self.service,
        }
        if verdict := rig.judge_fault(self.records, self.counters):
            summary["injected"] = verdict
        if (failures := self._failures(summary)) and self.stall_ms:
            failures.append(f"The computer itself stalled for {self.stall_ms:.0f} ms; repeat this on a quiet one.")
        return {**summary, "failures": failures, "passed": not failures}

    def _failures(self, summary: dict[str, Any]) -> list[str]:
        rig = self.rig
        if rig.engaged_s is None:
            return [f"The controller did not engage. {' '.join(self.refusal)}".strip()]
        how = "" if rig.referee.at_fault else ", from behind"
        checks = {
            f"Collision with {rig.referee.collided_with}{how}.": summary["collision"],
            "The car ran a red light.": "red" in summary["lights_crossed"].values(),
            **dict.fromkeys(rig.referee.shortfalls(), "injected" not in summary),
            "The service missed deadlines.": summary.get("missed_deadlines") and not rig.may_miss_deadlines,
        }
        return [text for text, failed in checks.items() if failed] + summary.get("injected", {}).get("failures", [])

    def save(self, folder: Path) -> None:
        rows = (
            (round(sample.time_s, 3), t.id, t.x_m, t.y_m, t.yaw_rad, t.speed_mps, t.length_m, t.width_m)
            for sample in self.rig.referee.samples
            for t in (sample.ego, *sample.others)
        )
        write_text(folder / "trajectory.csv", csv_text("t,id,x,y,yaw,speed,length,width".split(","), rows))  # noqa: SIM905
        write_text(folder / "commands.csv", commands_csv(self.records))
        if isinstance(world := self.rig.world, ReplayedWorld):
            write_text(folder / "solution.xml", solution_xml(world.file, self.rig.referee.samples))


def _percent(flags: list[bool]) -> float | None:
    return round(100 * sum(flags) / len(flags), 2) if flags else None
