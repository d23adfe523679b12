"""`bundle`, `install`, `rollback`, `uninstall`, `can-link`, `self-test` and `doctor`."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smpc.controller.files.text import InputError
from smpc.deploy.programs import DeployError
from smpc.tools.commands.common import Json, Overrides, finish, printable, progress
from smpc.tools.commands.service import Shadow, Socket

if TYPE_CHECKING:
    from smpc.deploy.installer import Installer, Step

app = typer.Typer()

_PULSE_S = 10

Root = Annotated[Path, typer.Option(metavar="DIR", help="Work under this folder, and leave systemd alone.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="List the steps, and change nothing.")]
WithBench = Annotated[bool, typer.Option("--with-bench", help="Add the extra that 'smpc sim' and 'smpc hil' need.")]


@app.command()
def bundle(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder.")],
    with_bench: WithBench = False,
    as_json: Json = False,
) -> None:
    """Collect this smpc and all its wheels, for a PC with no network."""
    from smpc.deploy.bundle import Recipe

    recipe = Recipe(with_bench)
    with _failure_reported(as_json), _announced("Collecting the wheels"):
        recipe.build(out)
    manifest, size_mb = recipe.manifest, sum(path.stat().st_size for path in out.glob("wheels/*")) / 1e6
    result = {"ok": True, "release": manifest.release, "platform": manifest.platform, "size_mb": round(size_mb, 1)}
    lines = {
        "Bundle": f"{out}, {size_mb:.0f} MB",
        "Release": f"{manifest.release}, for {manifest.platform}",
        "Next": "copy the folder to the car, and in it run: sudo sh install.sh",
    }
    finish(result, as_json, lines)


@app.command()
def install(
    bundle: Annotated[Path | None, typer.Option(metavar="DIR", help="By default the smpc that is running.")] = None,
    serial: Annotated[
        str | None, typer.Option(metavar="PORT", help="The RT3000's USB adapter, or its VENDOR:PRODUCT[:SERIAL].")
    ] = None,
    can: Annotated[
        list[str] | None, typer.Option(metavar="LINK[=NAME]", help="Tie a CAN link, or a new name, to its adapter.")
    ] = None,
    realtime: Annotated[bool | None, typer.Option(help="Priority, pinning and locked memory.")] = None,
    python: Annotated[Path | None, typer.Option(metavar="FILE", help="The interpreter for a new release.")] = None,
    with_bench: WithBench = False,
    root: Root = Path("/"),
    dry_run: DryRun = False,
    as_json: Json = False,
) -> None:
    """Install or upgrade the service, or apply its changed configuration. Refused while engaged."""
    from smpc.deploy.installer import Choices

    choices = Choices(bundle, with_bench, python, serial, realtime, tuple(can or ()))
    if not dry_run:
        root.mkdir(parents=True, exist_ok=True)
    _carry_out(lambda installer: installer.install(choices), root, dry_run, as_json)


@app.command()
def rollback(root: Root = Path("/"), dry_run: DryRun = False, as_json: Json = False) -> None:
    """Return to the release that was in use before this one. Refused while engaged."""
    _carry_out(lambda installer: installer.rollback(), root, dry_run, as_json)


@app.command()
def uninstall(root: Root = Path("/"), dry_run: DryRun = False, as_json: Json = False) -> None:
    """Remove the service, and keep its logs and configuration. Refused while engaged."""
    _carry_out(lambda installer: installer.uninstall(), root, dry_run, as_json)


@app.command("can-link")
def can_link(
    channel: Annotated[str | None, typer.Argument(help="[default: each of the configuration]")] = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="By default the installed one.")] = None,
    shadow: Shadow = False,
    as_json: Json = False,
) -> None:
    """Set the SocketCAN links up: bit rates, and silence where nothing is to be sent. The units run this."""
    from smpc.controller.files.yaml_file import load_model
    from smpc.controller.service.config import ServiceConfig
    from smpc.deploy.can_adapters import load_pins
    from smpc.deploy.can_setup import one_at_a_time, set_up
    from smpc.deploy.layout import Layout

    path = config or Layout().config
    given, lines, passed = load_model(ServiceConfig, path), dict[str, str](), True
    links = [link for link in given.can_links if link.interface == "socketcan" and channel in (None, link.channel)]
    if channel and not links:
        raise InputError(f"{path}: no SocketCAN link has the channel {channel[:40]!r}. Check its name.")
    with one_at_a_time(path):
        for link in links:
            try:
                lines[link.channel] = set_up(link, given.listens_only(link, shadow or given.shadow), load_pins(path))
            except DeployError as error:
                lines[link.channel], passed = str(error), False
    finish({"passed": passed, "links": lines}, as_json, lines or {str(path): "has no SocketCAN link"}, passed)


@app.command("self-test")
def self_test(as_json: Json = False) -> None:
    """Load the service and plan once, with no device or configuration."""
    from smpc.deploy.self_test import finds_a_plan

    passed = finds_a_plan()
    text = "passed" if passed else "FAILED: the solvers find no plan on a straight road"
    finish({"passed": passed}, as_json, {"Self-test": text}, passed)


@app.command()
def doctor(
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="By default the installed one.")] = None,
    seconds: Annotated[float, typer.Option(min=1, max=600, help="How long to listen.")] = 3.0,
    shadow: Shadow = False,
    socket: Socket = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Check devices, data, the MABX's echo and this computer. It sends idle frames only, and none in shadow."""
    from smpc.deploy.doctor.check import Verdict
    from smpc.deploy.doctor.examine import examine
    from smpc.deploy.layout import Layout

    path = config or Layout().config
    if config is None and not path.exists():
        raise InputError(f"{path}: smpc is not installed here. Give --config FILE.")
    with progress("Listening", 1.0) as advance:
        checks = examine(path, overrides or [], shadow, socket, seconds, advance)
    passed = all(check.verdict is not Verdict.FAILED for check in checks)
    lines = {check.name: f"{check.verdict:<7}  {check.found}. {check.remedy}".rstrip() for check in checks}
    finish({"passed": passed, "checks": [check._asdict() for check in checks]}, as_json, lines, passed)


def _carry_out(plan: Callable[["Installer"], list["Step"]], root: Path, dry_run: bool, as_json: bool) -> None:
    from smpc.deploy.installer import Installer, sole_installer
    from smpc.deploy.layout import Layout

    layout = Layout(root)
    with _failure_reported(as_json), nullcontext() if dry_run else sole_installer(layout):
        installer = Installer(layout)
        steps = plan(installer)
        try:
            for number, step in enumerate([] if dry_run else steps, 1):
                with _announced(f"[{number}/{len(steps)}] {step.text}"):
                    step.run()
        except BaseException:
            for note in installer.notes:
                _say(note)
            raise
    release = installer.target.name if installer.target else None
    texts = [step.text for step in steps]
    lines = {f"Step {number}": text for number, text in enumerate(texts, 1)} if dry_run else {}
    done = f"{release} is {'running, disengaged' if installer.started else 'installed'}" if release else "uninstalled"
    lines["Result"] = "a dry run; nothing was changed" if dry_run else done
    lines |= {f"Note {number}": note for number, note in enumerate(installer.notes, 1)}
    result = {"ok": True, "dry_run": dry_run, "release": release, "started": installer.started}
    finish(result | {"steps": texts, "notes": installer.notes}, as_json, lines)


@contextmanager
def _failure_reported(as_json: bool) -> Iterator[None]:
    try:
        yield
    except (DeployError, OSError) as error:
        if isinstance(error, OSError) and error.filename:
            raise
        reason = f"{error.strerror}. Check the disk, and try again." if isinstance(error, OSError) else str(error)
        _say(f"smpc: {reason}")
        if as_json:
            finish({"ok": False, "error": reason}, as_json, {})
        raise typer.Exit(1) from None


@contextmanager
def _announced(text: str) -> Iterator[None]:
    """pip cannot say how far it is, so long work shows the time that it has taken."""

    def count_seconds() -> None:
        for taken_s in count(_PULSE_S, _PULSE_S):
            if done.wait(_PULSE_S):
                return
            _say(f"    still working after {taken_s} s")

    _say(text)
    done = threading.Event()
    threading.Thread(target=count_seconds, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _say(text: str) -> None:
    typer.echo(printable(text), err=True)
