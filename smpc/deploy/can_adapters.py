"""Which adapter belongs to which CAN link. The kernel numbers them in the order that it finds them, which changes."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import yaml

from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import Strict, load_model
from smpc.deploy.serial_rule import attribute, usb_match

PINS_FILE = "can-adapters.yaml"  # beside the configuration
_NAME = re.compile(r"[A-Za-z0-9_][\w.-]{0,14}", re.ASCII)
_KERNELS_NAME = re.compile(r"(v|sl)?can\d+")
_CAN_TYPE = "280"


class _PinsFile(Strict):
    version: Literal[1]
    adapters: dict[str, str] = {}  # noqa: RUF012


def load_pins(config: Path) -> dict[str, str]:
    """By the link's name: its adapter, in udev's terms."""
    path = config.with_name(PINS_FILE)
    return dict(load_model(_PinsFile, path).adapters) if path.exists() else {}


def pins_text(pins: Mapping[str, str]) -> str:
    head = "# The adapter of each CAN link. After changing one, run 'sudo smpc install --can LINK'.\n"
    return head + yaml.safe_dump({"version": 1, "adapters": dict(pins)}, sort_keys=False, width=1000)


def naming_rules(pins: Mapping[str, str]) -> str:
    """udev cannot give a link one of the kernel's own names, since the other adapter may hold it."""
    return "".join(
        f'ACTION=="add", SUBSYSTEM=="net", ATTR{{type}}=="{_CAN_TYPE}", {adapter}, NAME="{name}"\n'
        for name, adapter in pins.items()
        if not _KERNELS_NAME.fullmatch(name)
    )


def adapter_of(channel: str, sysfs: Path = Path("/sys")) -> str | None:
    """By its serial number, or else by its socket; and the port on it. None for an absent or a virtual link."""
    link = sysfs / "class/net" / channel
    if attribute(link / "type") != _CAN_TYPE or not (link / "device").exists():
        return None
    device = (link / "device").resolve()
    ports = (f'ATTR{{{name}}}=="{attribute(link / name)}"' for name in ("dev_id", "dev_port"))
    return ", ".join([usb_match(device, numbers_its_ports=True) or f'KERNELS=="{device.name}"', *ports])


def wrong_adapter(channel: str, pins: Mapping[str, str], sysfs: Path = Path("/sys")) -> str | None:
    """What is wrong and the remedy, if this link is not the adapter that it was."""
    found = adapter_of(channel, sysfs)
    if found is None or pins.get(channel, found) == found:
        return None
    if other := next((name for name, adapter in pins.items() if adapter == found), None):
        return (
            f"it is the adapter that was {other}, so the two have swapped names. "
            f"Name each for good, with 'sudo smpc install --can {channel}=NAME', and use those names as channels."
        )
    return f"it is another adapter than before. If that is meant, run 'sudo smpc install --can {channel}'."


def chosen_adapters(choices: Sequence[str], sysfs: Path = Path("/sys")) -> dict[str, tuple[str, str]]:
    """From LINK or LINK=NAME, by the name that each is to have: its present name and its adapter."""
    chosen = {}
    for choice in choices:
        present, _, name = choice.partition("=")
        name = name or present
        if not (_NAME.fullmatch(present) and _NAME.fullmatch(name)):
            raise InputError(f"--can {choice[:40]!r}: give a link, and perhaps a name of up to 15 letters: can0=car.")
        if name != present and _KERNELS_NAME.fullmatch(name):
            raise InputError(f"--can {choice}: the kernel hands out such names itself. Choose one such as car.")
        if (adapter := adapter_of(present, sysfs)) is None:
            raise InputError(f"--can {choice}: no CAN adapter has that name. Plug it in, and look in 'ip link'.")
        chosen[name] = present, adapter
    return chosen
