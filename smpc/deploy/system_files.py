"""What an installation adds to the system, outside its own folders."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from smpc.controller.files.text import InputError
from smpc.deploy import durable
from smpc.deploy.can_adapters import PINS_FILE, naming_rules, pins_text
from smpc.deploy.layout import Layout
from smpc.deploy.releases import Release

_CHANNEL = re.compile(r"[A-Za-z0-9_][\w.-]{0,14}", re.ASCII)
_NO_ADAPTER = "# No adapter is chosen yet, so this rule is off. Choose one: sudo smpc install --serial /dev/ttyUSB0\n"


def can_instance(channel: str) -> str:
    """The name of the unit that sets that link up."""
    if not _CHANNEL.fullmatch(channel):
        raise InputError(f"the CAN channel {channel!r} is no name of a network link. Give one such as can0.")
    return "smpc-can@" + channel.replace("-", r"\x2d") + ".service"


class SystemFiles:
    """An edited file is never replaced or removed without a copy, and a note that says where it is."""

    def __init__(self, layout: Layout, notes: list[str]) -> None:
        self._layout, self._notes = layout, notes

    def write_user(self, release: Release) -> None:
        self._write(self._layout.sysusers, release.shipped("sysusers.conf"))

    def write_units(self, release: Release, bitrates: Mapping[str, int]) -> None:
        layout = self._layout
        if not layout.unit.exists():  # later, whether it starts at boot is the user's choice
            durable.link(layout.enabled, layout.unit)
        self._write(layout.unit, release.shipped("smpc.service"))
        self._write(layout.can_unit, release.shipped("smpc-can@.service"))
        wanted = []
        for channel, bitrate in bitrates.items():
            instance = can_instance(channel)
            device = f"sys-subsystem-net-devices-{instance.removeprefix('smpc-can@').removesuffix('.service')}.device"
            wanted += [layout.units / f"{instance}.d/bitrate.conf", layout.units / f"{device}.wants" / instance]
            # For the unit of an earlier release, after a roll-back. Ours reads the configuration.
            self._write(wanted[-2], f"[Service]\nEnvironment=BITRATE={bitrate:d}\n")
            durable.link(wanted[-1], layout.can_unit)
        for path in set(self._can_links()) - set(wanted):
            self._remove(path)

    def write_realtime(self, release: Release, wanted: bool | None) -> None:
        """With None, an edited drop-in stays, and an unedited one follows the release."""
        path = self._layout.realtime
        if wanted is False:
            self._remove(path)
        elif (wanted or path.exists()) and not durable.is_edited(path):
            self._write(path, release.shipped("realtime.conf"))

    def write_serial_rule(self, release: Release, adapter: str | None) -> None:
        path, rule = self._layout.serial_rule, release.shipped("serial.rules")
        if adapter:
            self._write(path, rule.replace("@ADAPTER@", adapter))
        elif not path.exists():
            self._write(path, _NO_ADAPTER + re.sub(r"(?m)^(?=\w)", "# ", rule))
            self._notes.append("For the stable port name /dev/smpc-oxts, run this again with --serial /dev/ttyUSB0.")

    def write_can_adapters(self, pins: Mapping[str, str]) -> None:
        if pins:
            durable.write(self._layout.config.with_name(PINS_FILE), pins_text(pins))
        if rules := naming_rules(pins):
            self._write(self._layout.can_rule, rules)
        else:
            self._remove(self._layout.can_rule)

    def link_command(self) -> None:
        command = self._layout.command
        if self._command_is_ours() or not (command.exists() or command.is_symlink()):
            durable.link(command, self._layout.current / "bin/smpc")
        else:
            self._notes.append(f"{command} is another program, and stays. Ours is {self._layout.current}/bin/smpc.")

    def remove_all(self) -> None:
        layout = self._layout
        for path in (layout.enabled, layout.unit, layout.realtime, *self._can_links(), layout.can_unit):
            self._remove(path)
        self._remove(layout.serial_rule)
        self._remove(layout.can_rule)
        self._remove(layout.sysusers)
        if self._command_is_ours():
            layout.command.unlink()

    def _command_is_ours(self) -> bool:
        command = self._layout.command
        return command.is_symlink() and command.readlink().match("opt/smpc/current/bin/smpc")

    def _can_links(self) -> list[Path]:
        units = self._layout.units
        return [*units.glob("*.device.wants/smpc-can@*.service"), *units.glob("smpc-can@*.service.d/bitrate.conf")]

    def _write(self, path: Path, text: str) -> None:
        self._keep(path)
        durable.write(path, durable.stamped(text))

    def _remove(self, path: Path) -> None:
        if not path.is_symlink():
            self._keep(path)
        path.unlink(missing_ok=True)
        if path.parent.parent == self._layout.units:
            with suppress(OSError):  # something else is in it
                path.parent.rmdir()

    def _keep(self, path: Path) -> None:
        if copy := durable.keep_if_edited(path):
            self._notes.append(f"{path} had been edited. Your version is kept as {copy.name}.")
