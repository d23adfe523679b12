"""What the `bench` commands share: their options, and how a result is kept and shown."""

import functools
import inspect
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from smpc.controller.files.text import write_text
from smpc.tools.commands.common import Json, Out, Overrides, columns, make_folder, printable, progress, say

if TYPE_CHECKING:
    from smpc.tools.campaign.runner import Runner

Runs = Annotated[int, typer.Option(min=1, max=10_000, help="Seeds per case.")]
FirstSeed = Annotated[int, typer.Option("--seed", min=0, help="The first seed.")]
Bench = Callable[[int, int, Sequence[str], Callable[[float], None]], dict[str, Any]]
Lines = Callable[[dict[str, Any]], list[list[str]]]


@dataclass(frozen=True)
class Campaign:
    """The options of every lock-step campaign."""

    seed: FirstSeed = 0
    out: Out = None
    overrides: Overrides = None
    jobs: Annotated[int | None, typer.Option(min=1, max=10_000, help="Runs at a time. [default: all that fit]")] = None
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None
    resume: Annotated[bool, typer.Option("--resume", help="Skip the unchanged runs that --out holds.")] = False
    timeout: Annotated[
        float, typer.Option(min=1, max=1e6, metavar="SECONDS", help="A run that takes longer has hung.")
    ] = 600.0
    as_json: Json = False

    @contextmanager
    def runner(self, name: str) -> Iterator["Runner"]:
        from smpc.tools.campaign.runner import Options, Runner

        options = Options(self.jobs, self.scheduler, self.out, self.resume, self.timeout)
        make_folder(self.out)
        with closing(Runner(name, options, say)) as runner:
            yield runner

    def measure(self, name: str, bench: Callable[..., dict[str, Any]], runs: int) -> dict[str, Any]:
        """`bench` takes the runner, and then what a `Bench` takes."""
        with self.runner(name) as runner:

            def judged(*arguments: Any) -> dict[str, Any]:
                return runner.judged(bench(runner, *arguments))

            return measure(name, judged, runs, self.seed, self.overrides, self.out)


def campaign_command(command: Callable[..., None]) -> Callable[..., None]:
    """Typer makes options of parameters only. So this spreads the first, a `Campaign`, into its fields."""
    shared = inspect.signature(Campaign).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def with_options(**given: Any) -> None:
        command(Campaign(**{name: given.pop(name) for name in shared}), **given)

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (*own, *shared.values())]
    vars(with_options)["__signature__"] = inspect.Signature(parameters)
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_options


def measure(
    name: str, bench: Bench, runs: int, seed: int, overrides: list[str] | None, out: Path | None
) -> dict[str, Any]:
    make_folder(out)
    with progress(f"bench {name}", 1.0) as advance:
        result = bench(runs, seed, overrides or [], advance)
    if out is not None:
        write_text(out / f"{name}.json", json.dumps(result, indent=1) + "\n")
    return result


def plain_lines(result: dict[str, Any], digits: int = 2) -> list[list[str]]:
    def text(value: object) -> str:
        if isinstance(value, float):
            return f"{round(value, digits):g}"
        return "-" if value is None else printable(str(value))

    rows = result["rows"] or [{"no result": None}]
    return [[name.replace("_", " ") for name in rows[0]], *([text(value) for value in row.values()] for row in rows)]


def upright_lines(result: dict[str, Any]) -> list[list[str]]:
    """A column per row, for few rows of many figures."""
    return [list(line) for line in zip(*plain_lines(result, 3), strict=True)]


def failure_lines(result: dict[str, Any]) -> str:
    """Each failed run of a campaign, and under it the command that repeats it."""
    return "".join(
        f"  {printable(failure['run'])}: {printable(failure['cause'])}\n      {printable(failure['command'])}\n"
        for failure in result.get("failures", ())
    )


def misses(result: dict[str, Any]) -> str:
    return "".join(f"Missed: {miss}\n" for miss in result["missed"])


def verdict(result: dict[str, Any]) -> str:
    if errors := result.get("errors"):
        return f"FAILED. Runs that raised, hung or died: {errors}"
    return "passed" if result["passed"] else "FAILED"


def show(result: dict[str, Any], as_json: bool, lines: Lines = plain_lines, note: str = "") -> None:
    if as_json:
        typer.echo(json.dumps(result))
    else:
        typer.echo(failure_lines(result), err=True, nl=False)
        typer.echo(f"{columns(lines(result))}\n{note}{verdict(result)}")
    if not result["passed"]:
        raise typer.Exit(1)
