"""The tick with 4 and with 27 joint modes, what the worker adds to it, and the service's start-up."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from smpc.controller.service.injection import WORKER_RESTS
from smpc.controller.settings import TICK_S
from smpc.hil_tests.realtime.service_process import ServiceProcess
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.world.by_name import open_world
from smpc.tools.benchmarks.drives import FOUR_MODES
from smpc.tools.benchmarks.timing.drive import TimedDrive, spread, spreads, timed_drive
from smpc.tools.campaign.runner import Progress

READY_WITHIN_S = 3.0
MOST_RESIDENT_MB = 300.0
MOST_WITH_WORKER = 1.5
OLDEST_GAINS_TICKS = 3
_TURN_S = 0.6  # the worker rests for less than the gains' life, so the tick does the same work


class Case(NamedTuple):
    modes: int
    scenario: str
    overrides: tuple[str, ...]
    share_of_period: float  # for the 99th percentile of the tick's processor time


CASES = (Case(4, "lane-change", FOUR_MODES, 0.1), Case(27, "three-vehicles", (), 0.2))


def bench_timing(
    runs: int, seed: int, overrides: Sequence[str], advance: Progress, priority: int | None = None
) -> dict[str, Any]:
    """Each seed is driven twice: as it is, and with the worker resting every other moment."""
    jobs = [(case, seed + run, resting) for run in range(runs) for case in CASES for resting in (False, True)]
    drives: dict[tuple[Case, int, bool], TimedDrive] = {}
    for job in jobs:
        drives[job] = _drive(*job, overrides, priority, lambda part: advance((len(drives) + part) / len(jobs)))
    rows = [
        {
            "seed": job[1],
            "start_to_ready_s": round(drive.ready_s, 2),
            "resident_mb": drive.peak_mb,
            "drove": any(tick["state"] == "engaged" for tick in drive.ticks),
        }
        for job, drive in drives.items()
        if job[0] is CASES[0] and not job[2]
    ]
    cases = [
        _figures(case, *([drives[case, seed + run, resting] for run in range(runs)] for resting in (False, True)))
        for case in CASES
    ]
    ready_s, resident_mb = (max(row[key] for row in rows) for key in ("start_to_ready_s", "resident_mb"))
    starts = ready_s < READY_WITHIN_S and resident_mb < MOST_RESIDENT_MB and all(row["drove"] for row in rows)
    return {
        "rows": rows,
        "cases": cases,
        "start_to_ready_s": ready_s,
        "resident_mb": resident_mb,
        "real_time": drives[jobs[0]].status["real_time"],
        "missed": (missed := ["start-up"] * (not starts) + [miss for case in cases for miss in case["missed"]]),
        "passed": not missed,
    }


def _drive(
    case: Case,
    seed: int,
    resting: bool,
    overrides: Sequence[str],
    priority: int | None,
    advance: Callable[[float], None],
) -> TimedDrive:
    rig = Rig(open_world(case.scenario, seed, [*case.overrides, *overrides]))

    def operate(service: ServiceProcess) -> bool:
        if resting:
            service.control.send("inject", WORKER_RESTS if round(rig.world.time_s / _TURN_S) % 2 else "none")
        advance(rig.world.progress)
        return not rig.is_over()

    return timed_drive(rig, priority, operate)


def _figures(case: Case, plain: list[TimedDrive], alternating: list[TimedDrive]) -> dict[str, Any]:
    """Only ticks that drive the car with the case's number of modes count."""

    def counted(drives: list[TimedDrive]) -> list[dict[str, Any]]:
        ticks = (tick for drive in drives for tick in drive.ticks)
        return [tick for tick in ticks if tick["state"] == "engaged" and tick["joint_modes"] == case.modes]

    ticks = counted(plain)
    measured = spreads(ticks, [wake for drive in plain for wake in drive.empty])
    working, resting = (
        spread([tick["tick_ms"] for tick in counted(alternating) if tick["injected"] == injected])
        for injected in (None, WORKER_RESTS)
    )
    with_worker = {key: round(a / b, 2) if (a := working[key]) and (b := resting[key]) else None for key in working}
    misses: Counter[str] = Counter()
    for drive in plain:
        misses.update(drive.misses)
    cut_short = [drive.faults for drive in plain + alternating if not drive.passed_goal]
    limits = {
        "drives that ended before their goal": (len(cut_short), 0),
        "the tick's 99th percentile": (measured["processor_ms"]["p99"], 1e3 * TICK_S * case.share_of_period),
        "the worker's factor on it": (with_worker["p99"], MOST_WITH_WORKER),
        "the age of the gains": (measured["gain_age_ticks"]["worst"], OLDEST_GAINS_TICKS),
        "collections inside ticks": (misses["collections_in_ticks"], 0),
    }
    return {
        "modes": case.modes,
        "ticks": len(ticks),
        **misses,
        "faults_of_drives_cut_short": cut_short,
        "worst_frame_gap_ms": round(1e3 * max(drive.status["worst_frame_gap_s"] for drive in plain), 1),
        "measured": measured | {"tick_with_worker_over_without": with_worker},
        "missed": [
            f"{name} with {case.modes} modes: {value}, at most {most:g}"
            for name, (value, most) in limits.items()
            if value is None or value > most
        ],
    }


def timing_lines(result: dict[str, Any]) -> list[list[str]]:
    cases = result["cases"]
    lines = [["median, 99th percentile, worst", *(f"{case['modes']} modes" for case in cases)]]
    for name in dict.fromkeys(name for case in cases for name in case["measured"]):
        cells = (", ".join(map(str, case["measured"].get(name, {}).values())) for case in cases)
        lines.append([name.replace("_", " "), *cells])
    for name in ("ticks", "missed_deadlines", "empty_loop_missed", "collections_in_ticks", "worst_frame_gap_ms"):
        lines.append([name.replace("_", " "), *(str(case[name]) for case in cases)])
    return lines
