"""Install, roll-back and uninstall, as lists of steps.

Making a list changes nothing. Wherever its run is cut short, `current` is a release that has passed its checks, and
installing again finishes the job.
"""

import fcntl
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from smpc import config
from smpc.controller.files.text import InputError
from smpc.deploy import bundle, can_adapters, durable, releases
from smpc.deploy.layout import USER, Layout, hidden_from_service
from smpc.deploy.manager import Manager
from smpc.deploy.programs import DeployError
from smpc.deploy.releases import Release, Releases
from smpc.deploy.serial_rule import adapter_match
from smpc.deploy.system_files import SystemFiles, can_instance


class Step(NamedTuple):
    text: str
    run: Callable[[], object]


@dataclass(frozen=True)
class Choices:
    bundle: Path | None = None  # by default the running smpc
    with_bench: bool = False
    python: Path | None = None
    serial: str | None = None
    realtime: bool | None = None  # by default as it is
    can: tuple[str, ...] = ()  # each LINK or LINK=NAME


@contextmanager
def sole_installer(layout: Layout) -> Iterator[None]:
    if layout.is_live and os.geteuid() != 0:
        raise InputError("this changes the system. Run it with sudo, or try --dry-run or --root DIR.")
    if not layout.root.is_dir():
        raise InputError(f"{layout.root}: no such folder. Check --root.")
    lock, mask = os.open(layout.root, os.O_RDONLY), os.umask(0o022)  # the service's user must read what we write
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise DeployError(f"another installer is at work in {layout.root}. Wait for it to finish.") from None
        yield
    finally:
        os.umask(mask)
        os.close(lock)


class Installer:
    def __init__(self, layout: Layout) -> None:
        self.notes: list[str] = []
        self.target: Release | None = None
        self.started = False
        self._layout, self._releases = layout, Releases(layout)
        self._files, self._manager = SystemFiles(layout, self.notes), Manager(layout, self.notes)
        self._before = self._releases.current
        self._bitrates: dict[str, int] | None = None  # None until the configuration is usable
        self._new_names: dict[str, str] = {}  # of CAN links, by their present ones

    def install(self, choices: Choices) -> list[Step]:
        self._manager.refuse_while_driving(lock_out=False)
        layout, adapter = self._layout, adapter_match(choices.serial) if choices.serial else None
        can = can_adapters.chosen_adapters(choices.can)
        release, building = self._source(choices)
        return [
            *building,
            Step(f"Write {layout.config}, unless it exists", self._write_config),
            *self._checking(release),
            Step(f"Make the user {USER} and the log folder {layout.logs}", partial(self._make_user, release)),
            Step(f"Write {layout.serial_rule}", partial(self._files.write_serial_rule, release, adapter)),
            Step("Note the adapter of each CAN link", partial(self._pin_adapters, can)),
            *self._switching(release, choices.realtime),
            Step("Remove all releases but this and the one before", self._releases.remove_old),
        ]

    def rollback(self) -> list[Step]:
        if (release := self._releases.previous) is None:
            raise InputError(f"{self._layout.releases}: there is no earlier release. Install one from its bundle.")
        self._manager.refuse_while_driving(lock_out=False)
        return [
            Step(f"Test {release.name}", partial(_test, release)),
            *self._checking(release),
            *self._switching(release),
        ]

    def uninstall(self) -> list[Step]:
        layout = self._layout
        self._manager.refuse_while_driving(lock_out=False)
        self.notes.append(f"{layout.config.parent}, {layout.logs} and the user {USER}, who owns the logs, stay.")
        return [
            self._lock_out(),
            Step("Stop the service", self._manager.stop),
            Step(f"Remove the units, {layout.serial_rule} and {layout.command}", self._files.remove_all),
            Step("Tell systemd and udev", self._manager.reload),
            Step(f"Remove {layout.home}", self._remove_home),
        ]

    def _source(self, choices: Choices) -> tuple[Release, list[Step]]:
        """The release to install, and the steps that leave it whole and tested."""
        own = Release(Path(sys.prefix).resolve())
        if own.folder.parent == self._layout.releases.resolve() and not (choices.bundle or choices.with_bench):
            return self._releases.named(own.name), []
        if choices.bundle:
            if choices.with_bench:
                raise InputError("--with-bench does not change a bundle. Give it to 'smpc bundle'.")
            recipe, manifest = None, bundle.verify(choices.bundle)
        else:
            recipe = bundle.Recipe(choices.with_bench)
            manifest = recipe.manifest
        python = choices.python or Path(sys.executable).resolve()
        if hidden_from_service(home := releases.python_home(python, manifest.platform)):
            advice = f"the service's user cannot see the Python in {home}. Give --python /usr/bin/python3, or the like."
            if self._layout.is_live:
                raise InputError(advice)
            self.notes.append(f"Under systemd, {advice}")
        release = self._releases.named(manifest.release)
        origin = choices.bundle or "this smpc and the package index"
        build = partial(self._build, release, python, choices.bundle, recipe)
        return release, [Step(f"Build and test {release.folder} from {origin}, unless it is there and works", build)]

    def _build(self, release: Release, python: Path, given: Path | None, recipe: bundle.Recipe | None) -> None:
        if release.fault() is None:
            return
        unfinished = self._releases.unfinished
        self._releases.remove(unfinished)
        self._layout.releases.mkdir(parents=True, exist_ok=True)
        try:
            with tempfile.TemporaryDirectory(prefix="smpc-") as scratch:
                folder = (given or Path(scratch, "bundle")).resolve()
                if recipe:
                    recipe.build(folder)
                releases.build_environment(unfinished.folder, folder, python)
            _test(unfinished)
            self._releases.admit(release)
        finally:
            self._releases.remove(unfinished)

    def _write_config(self) -> None:
        if not (self._layout.config.exists() or self._layout.config.is_symlink()):
            preset = (config.PRESETS / "installed.yaml").read_text(encoding="utf-8")
            durable.write(self._layout.config, durable.stamped(preset))

    def _checking(self, release: Release) -> list[Step]:
        self.target = release
        return [Step(f"Check the configuration with {release.name}", partial(self._check_config, release))]

    def _check_config(self, release: Release) -> None:
        path = self._layout.config
        try:
            self._bitrates = release.check_config(path)
            for channel in self._bitrates:
                can_instance(channel)
        except InputError as error:
            # Only the preset, while it still waits for its route, may be incomplete.
            if durable.is_edited(path) or path.with_name("route.csv").exists():
                raise InputError(f"{error} Release {release.name} was not switched to.") from None
            self.notes.append(
                f"Next: put route.csv into {path.parent}, edit {path.name}, and run 'smpc install' again."
            )
        if not durable.is_edited(path):  # whoever has a configuration of their own is advised by doctor
            self.notes.append(
                f"In {path.name}, set controller.limits.emergency_decel_mps2 to the hardest braking that the car may "
                "use in danger, and the MABX's DecelMax to at least that. Until then decel_mps2 is the limit."
            )

    def _make_user(self, release: Release) -> None:
        self._files.write_user(release)
        self._manager.make_user()
        self._layout.logs.mkdir(parents=True, exist_ok=True)  # systemd hands it to the user at each start

    def _pin_adapters(self, chosen: dict[str, tuple[str, str]]) -> None:
        """Only two links can swap. What is noted stays until it is chosen anew, since they may be swapped right now."""
        taken = [adapter for _, adapter in chosen.values()]
        pins = can_adapters.load_pins(self._layout.config)
        pins = {name: adapter for name, adapter in pins.items() if adapter not in taken}
        pins |= {name: adapter for name, (_, adapter) in chosen.items()}
        self._new_names = {present: name for name, (present, _) in chosen.items() if name != present}
        channels = self._bitrates or {}
        for channel in channels if len(channels) > 1 and self._layout.is_live else ():
            adapter = can_adapters.adapter_of(channel)
            if adapter and channel not in pins and adapter not in pins.values():
                pins[channel] = adapter
        self._files.write_can_adapters(pins)

    def _lock_out(self) -> Step:
        return Step("Keep the service from engaging", partial(self._manager.refuse_while_driving, lock_out=True))

    def _switching(self, release: Release, realtime: bool | None = None) -> list[Step]:
        layout = self._layout
        steps = [
            self._lock_out(),
            Step(
                f"Write the units of the service and its CAN links in {layout.units}",
                partial(self._write_units, release, realtime),
            ),
            Step(f"Point {layout.current} to {release.name}", partial(self._releases.switch, release)),
            Step(f"Link {layout.command}", self._files.link_command),
        ]
        if not self._manager.present:
            return steps
        return [*steps, Step("Restart the service, and wait until it is ready", partial(self._restart, release))]

    def _write_units(self, release: Release, realtime: bool | None) -> None:
        self._files.write_units(release, self._bitrates or {})
        self._files.write_realtime(release, realtime)

    def _restart(self, release: Release) -> None:
        manager, before = self._manager, self._before
        was_running = manager.is_active()
        manager.reload()
        manager.refuse_while_driving(lock_out=True)  # the first lock-out may have run out on a slow disk
        manager.rename_links(self._new_names)
        if self._bitrates is None:
            return
        if (reason := manager.restart(self._bitrates)) is None:
            self.started = True
            return
        if not (was_running and before and before != release):
            raise DeployError(f"{release.name} is installed, but not running: {reason}. See 'smpc doctor'.")
        self._write_units(before, None)
        self._releases.switch(before, remember=False)
        manager.reload()
        state = "does not start either" if manager.restart(self._bitrates) else "is running"
        raise DeployError(f"{release.name} did not start: {reason}. {before.name} is back, and {state}.")

    def _remove_home(self) -> None:
        self._layout.current.unlink(missing_ok=True)
        if self._layout.releases.is_dir():
            self._releases.remove_old()
            shutil.rmtree(self._layout.releases)
        if self._layout.home.is_dir() and not any(self._layout.home.iterdir()):
            self._layout.home.rmdir()


def _test(release: Release) -> None:
    if fault := release.fault():
        raise DeployError(f"the release fails its self-test ({fault}), and was not switched to. Build its bundle anew.")
