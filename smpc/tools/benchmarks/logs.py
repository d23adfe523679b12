"""How playback and the report grow with the log: time, peak memory and size."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.suites.long_drives import following
from smpc.tools.benchmarks.usage import measured_command
from smpc.tools.logs.reader import open_log


def _record(minutes: float, folder: Path, advance: Callable[[float], None]) -> None:
    run_lockstep(Rig(following(minutes)), lambda tick: advance(tick.time_s / 60 / minutes), folder)


def _measured(*arguments: object) -> tuple[dict[str, Any], float, float]:
    output, processor_s, peak_mb = measured_command(*arguments, "--json")
    return json.loads(output), round(processor_s, 1), round(peak_mb, 1)


def bench_logs(minutes: float, folder: Path, advance: Callable[[float], None]) -> dict[str, Any]:
    """The whole log, beside its first tenth."""
    _record(minutes, folder / "log", advance)
    log, rows = open_log(folder / "log"), []
    mb_per_hour = sum(segment.path.stat().st_size for segment in log.segments) / 1e6 * 60 / minutes
    for part in (minutes / 10, minutes):
        report = folder / f"report-{part:g}-minutes.html"
        replayed, replay_s, replay_mb = _measured("replay", folder / "log", "--end", 60 * part)
        _, report_s, report_mb = _measured("report", folder / "log", "--end", 60 * part, "--out", report)
        rows.append(
            {
                "minutes": part,
                **{key: replayed[key] for key in ("ticks_compared", "ticks_different")},
                "replay_s": replay_s,
                "replay_peak_mb": replay_mb,
                "report_s": report_s,
                "report_peak_mb": report_mb,
                "report_file_mb": round(report.stat().st_size / 1e6, 1),
                "log_mb_per_hour": round(mb_per_hour),
            }
        )
    short, long = rows
    flat = all(long[key] < 1.2 * short[key] for key in ("replay_peak_mb", "report_peak_mb"))
    linear = all(long[key] < 15 * short[key] for key in ("replay_s", "report_s"))
    return {"rows": rows, "passed": flat and linear and not long["ticks_different"]}
