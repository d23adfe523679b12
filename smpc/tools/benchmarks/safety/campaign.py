"""The jobs of the safety campaign, its violations and its rows."""

import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from smpc.controller.files.text import InputError, write_text
from smpc.controller.files.yaml_file import build_model
from smpc.hil_tests.faults.campaign import faulty_rig
from smpc.hil_tests.outcome.safety.rules import RULES
from smpc.hil_tests.rig.bench_file import BenchConfig
from smpc.hil_tests.scenario import Scenario, load_scenario
from smpc.hil_tests.suites.hazards import draw_scenario, family_of
from smpc.hil_tests.suites.hazards.draft import Values
from smpc.hil_tests.world import World
from smpc.tools.benchmarks.drives import set_flags
from smpc.tools.benchmarks.safety.scenario_text import plain_values, scenario_text
from smpc.tools.benchmarks.safety.shrink import shrink
from smpc.tools.benchmarks.safety.verdict import judge
from smpc.tools.campaign.job import Job, Result
from smpc.tools.campaign.runner import Progress, Runner

_IDLE_SHARE, _IDLE_BY_CHANCE = 0.03, 2


@dataclass(frozen=True)
class Hunt:
    out: Path
    files: Sequence[str] = ()  # judged in place of drawn scenarios
    shrinks: bool = True


class _Run(NamedTuple):
    family: str  # or the name of the file
    seed: int
    values: Values
    words: tuple[str, ...]  # by which `bench safety` finds the scenario

    @property
    def name(self) -> str:
        return f"{self.family}-{self.seed}"


def judge_and_shrink(values: Values, seed: int, shrinks: bool) -> dict[str, Any]:
    """One job. With a violation it also gives the smallest scenario that breaks the gravest rule."""
    verdict = latest = judge(values, seed)
    if not verdict["broken"]:
        return verdict
    rule = next(iter(verdict["broken"]))

    def still_fails(smaller: Values) -> bool:
        nonlocal latest
        again = judge(smaller, seed)
        if rule in again["broken"]:
            latest = again
        return rule in again["broken"]

    smallest = shrink(values, still_fails) if shrinks else values
    # The duration changes nothing before the end, so it needs no try.
    scenario = smallest | {"duration_s": latest["ended_s"]}
    return verdict | {"violation": {"rule": rule, "measured": latest["broken"][rule], "values": scenario}}


def bench_safety(
    hunt: Hunt, runner: Runner, runs: int, first_seed: int, overrides: Sequence[str], advance: Progress
) -> dict[str, Any]:
    seeds = range(first_seed, first_seed + runs)
    planned = _of_files(hunt.files, seeds, overrides) if hunt.files else _drawn(seeds, overrides)
    results = runner.run([_job(run, hunt, overrides) for run in planned], advance)
    done = [(run, result.value) for run, result in zip(planned, results, strict=True) if result.done]
    violations = [_written(run, verdict, hunt.out) for run, verdict in done if verdict["broken"]]
    for violation in violations:
        cause = f"{violation['rule']}. {violation['measured']}"
        runner.note_failure(f"{violation['family']}, seed {violation['seed']}", [cause], violation["command"])
    not_engaged = [{"run": run.name, "refusal": verdict["refusal"]} for run, verdict in done if not verdict["engaged"]]
    no_hazard = [run.name for run, verdict in done if verdict["engaged"] and not verdict["hazard_came"]]
    idle = len(not_engaged) + len(no_hazard)
    padded = idle > _IDLE_BY_CHANCE + _IDLE_SHARE * len(planned) or len(not_engaged) == len(planned)
    broken = Counter(rule for _, verdict in done for rule in verdict["broken"])
    return {
        "runs": len(planned),
        "violations": violations,
        "by_rule": {rule: broken[rule] for rule in RULES},
        "not_engaged": not_engaged,
        "no_hazard": no_hazard,
        "rows": _rows(planned, results),
        "missed": [f"{idle} of {len(planned)} runs did not engage, or met no hazard."] * padded,
        "passed": not violations and not padded and len(done) == len(planned),
    }


def _drawn(seeds: range, overrides: Sequence[str]) -> list[_Run]:
    scenarios = {seed: build_model(Scenario, draw_scenario(seed), overrides) for seed in seeds}
    _check(scenarios[seeds[0]], Path("scenario"))
    return [_Run(family_of(seed), seed, plain_values(scenario), ()) for seed, scenario in scenarios.items()]


def _of_files(files: Sequence[str], seeds: range, overrides: Sequence[str]) -> list[_Run]:
    runs: list[_Run] = []
    for file in files:
        scenario, path = load_scenario(file, overrides)
        _check(scenario, path)
        if any(run.family == path.stem for run in runs):
            raise InputError(f"{file}: another of the files is also named {path.stem}. Judge them one at a time.")
        values = plain_values(scenario)
        if scenario.road.route:
            values["road"]["route"] = str((path.parent / scenario.road.route).resolve())
        runs += [_Run(path.stem, seed, values, (file,)) for seed in seeds]
    return runs


def _check(scenario: Scenario, source: Path) -> None:
    """Before the campaign, so that bad input is one message."""
    for armed in faulty_rig(World(scenario, source, 0), None, BenchConfig(version=1)).faults:
        if armed.fault.needs_real_time:
            raise InputError(f"{source}: the fault {armed.fault.name} needs the real process. Run it with 'smpc hil'.")


def _job(run: _Run, hunt: Hunt, overrides: Sequence[str]) -> Job:
    words = ("bench", "safety", *run.words, "--runs", "1", "--seed", str(run.seed), *set_flags(overrides))
    return Job(run.name, judge_and_shrink, (run.values, run.seed, hunt.shrinks), words)


def _written(run: _Run, verdict: dict[str, Any], out: Path) -> dict[str, Any]:
    violation = verdict["violation"]
    rule, measured = violation["rule"], violation["measured"]
    path = out / f"{run.name}-{rule}.yaml"
    comments = [
        f"Breaks the rule {rule}. {measured}",
        f"Drive it: smpc sim {path.name} --seed {run.seed}",
        f"Judge it: smpc bench safety {path.name} --seed {run.seed}",
    ]
    write_text(path, scenario_text(violation["values"], comments))
    return {
        "rule": rule,
        "scenario": str(path),
        "seed": run.seed,
        "family": run.family,
        "measured": measured,
        "also_broken": [other for other in verdict["broken"] if other != rule],
        "command": shlex.join(["smpc", "sim", str(path), "--seed", str(run.seed)]),
    }


def _rows(planned: Sequence[_Run], results: Sequence[Result]) -> list[dict[str, Any]]:
    rows = []
    for family in dict.fromkeys(run.family for run in planned):
        mine = [result for run, result in zip(planned, results, strict=True) if run.family == family]
        verdicts = [result.value for result in mine if result.done]
        engaged = [verdict for verdict in verdicts if verdict["engaged"]]
        rows.append(
            {
                "family": family,
                "runs": len(mine),
                "not_engaged": len(verdicts) - len(engaged),
                "no_hazard": sum(not verdict["hazard_came"] for verdict in engaged),
                "with_faults": sum(bool(verdict["faults_s"]) for verdict in engaged),
                "avoidable_hazards": sum(verdict["avoidable_hazard"] for verdict in engaged),
                "collisions": sum(verdict["collision"] for verdict in engaged),
                "fallbacks": sum(verdict["fallback"] for verdict in engaged),
                "violations": sum(bool(verdict["broken"]) for verdict in engaged),
            }
        )
    return rows
