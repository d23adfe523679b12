"""What only the bench knows of a logged drive. It lies beside the log's folder, as `drive.json`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from smpc.controller.files.text import InputError, read_text, write_text
from smpc.tools.logs.reader import Log

if TYPE_CHECKING:
    from smpc.hil_tests.outcome import Outcome

_NAME, _MAX_BYTES = "drive.json", 50_000_000


class BenchFacts(NamedTuple):
    run: str
    zero_s: float  # of the scenario, on the log's own clock
    seed: int
    plant: dict[str, float]
    start: dict[str, float] | None  # as drawn, in the keys of a scenario's `ego`; None on a map or a recording
    summary: dict[str, Any]  # as `sim --json` prints it
    contact: dict[str, Any] | None  # `t`, `with` and `speed_mps`, which is our own
    true_drive: list[list[float]]  # our car's t, x, y, yaw and speed
    logged_drive: list[list[float]]  # the same of the log that this drive repeats, if it does


def save_facts(outcome: "Outcome", summary: dict[str, Any], log: Log, folder: Path) -> None:
    referee, world = outcome.rig.referee, outcome.rig.world
    contact = None
    if referee.collided_with:
        last = referee.samples[-1]
        contact = {"t": round(last.time_s, 2), "with": referee.collided_with, "speed_mps": round(last.ego.speed_mps, 2)}
    logged = getattr(world, "logged_ego", None)
    rows = (
        [[t, *state] for t, state in zip(logged.times_s.tolist(), logged.states.tolist(), strict=True)]
        if logged
        else []
    )
    egos = [(round(sample.time_s, 2), sample.ego) for sample in referee.samples]
    truth = [[time_s, ego.x_m, ego.y_m, ego.yaw_rad, ego.speed_mps] for time_s, ego in egos]
    drawn = {"s_m": float(world.start_s_m), "speed_mps": float(world.start_mps), "lane": world.scenario.ego.lane}
    start = drawn if world.starts_in_lane else None
    plant = world.scenario.plant.model_dump(exclude_defaults=True)
    facts = BenchFacts(
        log.segments[0].run, outcome.zero_s, summary["seed"], plant, start, summary, contact, truth, rows
    )
    write_text(folder / _NAME, json.dumps({"version": 1, **facts._asdict()}))


def facts_of(log: Log) -> BenchFacts | None:
    """None for a real drive, and for a log that was moved away from them."""
    if not (path := log.segments[0].path.resolve().parent.parent / _NAME).is_file():
        return None
    try:
        given = json.loads(read_text(path, _MAX_BYTES))
        facts = BenchFacts(**{name: given[name] for name in BenchFacts._fields})
    except (InputError, ValueError, KeyError, TypeError, RecursionError):
        log.warn(f"{path} cannot be read, and was left out.")
        return None
    return facts if facts.run == log.segments[0].run else None


def drive_zero_s(log: Log, facts: BenchFacts | None) -> float:
    """On the bench, the scenario's time zero, from which its other files count. Otherwise the log's start."""
    if facts:
        return facts.zero_s
    return 0.0 if log.zero_s < 0 else log.zero_s  # only a simulated clock is ever below zero
