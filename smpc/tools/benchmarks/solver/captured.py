"""Problems from closed-loop drives on which a collision constraint binds."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smpc.controller.core import Tick
from smpc.controller.policy.gains import GainSet
from smpc.controller.policy.problem import Problem
from smpc.controller.policy.rows import VEHICLE_GROUPS
from smpc.hil_tests.lockstep import Lockstep
from smpc.tools.benchmarks.drives import FOUR_MODES, NINE_MODES, PAPERS_MODES, rig_for


class Kind(NamedTuple):
    name: str
    modes: range  # joint modes of the problems that count
    drives: list[tuple[str | Path, int]]  # scenario and seed
    overrides: tuple[str, ...] = ()


class Captured(NamedTuple):
    source: str
    problem: Problem
    previous: GainSet | None  # what the worker had published before this snapshot


def kinds(files: Sequence[Path], seeds: range) -> list[Kind]:
    # A constraint seldom binds in the left turn, where the car gives way in comfort, so it gets more seeds.
    more = range(seeds.start, seeds.start + 4 * len(seeds))
    found = [
        Kind("left turn, 3 modes", range(3, 4), [("left-turn", seed) for seed in more], PAPERS_MODES),
        Kind("lane change, 4 modes", range(4, 5), [("lane-change", seed) for seed in seeds], FOUR_MODES),
        Kind("lane change, 9 modes", range(9, 10), [("lane-change", seed) for seed in seeds], NINE_MODES),
    ]
    if files:
        chosen = np.random.default_rng(seeds.start).permutation(len(files))[: 2 * len(seeds)]
        drives: list[tuple[str | Path, int]] = [(files[index], seeds.start) for index in sorted(chosen)]
        found.append(Kind("recorded, 4 to 27 modes", range(4, 28), drives, ("smpc.max_joint_modes=27",)))
    return found


def unprepared(problem: Problem) -> Problem:
    """Without anything that an earlier solve has left computed."""
    return replace(problem, system=replace(problem.system, tree=replace(problem.tree)), rows=replace(problem.rows))


def capture(
    modes: Sequence[int], scenario: str | Path, seed: int, overrides: Sequence[str], most: int
) -> list[Captured]:
    """At most so many of one drive, drawn evenly. Ticks with no feasible plan count too."""
    rig, rng = rig_for(scenario, seed, overrides), np.random.default_rng(seed)
    run, kept = Lockstep(rig), list[tuple[float, Captured]]()
    while not rig.is_over():
        previous = run.gain_set
        if (tick := run.step()) and rig.engaged_s is not None and (problem := _if_binding(tick, modes)):
            source = f"{Path(scenario).name}, seed {seed}, {tick.time_s:.1f} s"
            kept.append((rng.random(), Captured(source, unprepared(problem), previous)))
            kept = sorted(kept, key=lambda pair: pair[0])[:most]
    return [captured for _, captured in kept]


def _if_binding(tick: Tick, modes: Sequence[int]) -> Problem | None:
    if tick.intent is None or tick.snapshot is None or len(tick.snapshot.tree.probability) not in modes:
        return None
    collisions = [row.group in VEHICLE_GROUPS for row in tick.snapshot.rows.kinds]
    return tick.snapshot if (tick.intent.plan.solution.multipliers[..., collisions] > 1e-6).any() else None
