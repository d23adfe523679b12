"""Options and output that the commands share."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from smpc.controller.files.text import InputError

if TYPE_CHECKING:
    from smpc.hil_tests.rig.bench_file import BenchConfig

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
Overrides = Annotated[list[str] | None, typer.Option("--set", metavar="A.B=VALUE", help="Override a setting.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Folder for the results.")]
Vehicle = Annotated[str | None, typer.Option("--vehicle", metavar="PROFILE", help="A built-in name or a YAML file.")]
Dbc = Annotated[Path | None, typer.Option("--dbc", metavar="FILE", help="The maker's DBC.")]
Channel = Annotated[str | None, typer.Option("--channel", metavar="NAME", help="The bus, where a CAN log has several.")]


def make_folder(folder: Path | None) -> None:
    """Before the work, so that a bad path costs no run."""
    if folder is not None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot make the folder ({error.strerror}). Choose another --out.") from None


def bench_file(path: Path | None) -> "BenchConfig":
    from smpc.controller.files.yaml_file import load_model
    from smpc.hil_tests.rig.bench_file import BenchConfig

    return load_model(BenchConfig, path) if path else BenchConfig(version=1)


def finish(result: dict[str, Any], as_json: bool, lines: dict[str, str], passed: bool = True) -> None:
    if as_json:
        typer.echo(json.dumps(result, allow_nan=False))
    else:
        width = max(map(len, lines), default=0)
        typer.echo("\n".join(f"{label:<{width}}  {printable(text)}" for label, text in lines.items()))
    if not passed:
        raise typer.Exit(1)


def columns(lines: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def say(text: str) -> None:
    """On whatever standard error is now: a progress bar puts its own in place, to keep lines above itself."""
    sys.stderr.write(printable(text) + "\n")
    sys.stderr.flush()


def warn(*warnings: str) -> None:
    for warning in warnings:
        say(f"smpc: warning: {warning}")


class TimeLeft:
    """By the pace since the first report, so that work which was done before, as in a resumed campaign, adds none."""

    def __init__(self, total: float) -> None:
        self._total = total
        self._first: tuple[float, float] | None = None

    def text(self, now_s: float, done: float) -> str:
        first_s, first_done = self._first = self._first or (now_s, done)
        if not first_done + self._total / 1000 < done < self._total:  # a first sliver says nothing of the pace
            return ""
        left_s = (now_s - first_s) * (self._total - done) / (done - first_done)
        if left_s < 90:
            return f"about {math.ceil(left_s)} s left"
        hours, minutes = divmod(round(left_s / 60), 60)
        return f"about {hours} h {minutes} min left" if hours else f"about {minutes} min left"


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal; elsewhere a line every few seconds. Always on standard error, and with the time left."""
    time_left = TimeLeft(total)
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

        name, left = (TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[left]}"))
        parts = name, BarColumn(), TaskProgressColumn(), left
        with Progress(*parts, console=Console(stderr=True), transient=True, refresh_per_second=2) as bar:
            task = bar.add_task(printable(label), total=total, left="")
            yield lambda done: bar.update(task, completed=done, left=time_left.text(time.monotonic(), done))
        return
    last_s = time.monotonic()

    def report(done: float) -> None:
        nonlocal last_s
        left = time_left.text(time.monotonic(), done)
        if time.monotonic() - last_s >= 5:
            last_s = time.monotonic()
            say(f"{label}: {min(done / total, 1):.0%}{left and ', '}{left}")

    yield report
