"""Tells one USB adapter from all others, in udev's terms."""

import re
from pathlib import Path

from smpc.controller.files.text import InputError

_PLAIN = r"[A-Za-z0-9_.:-]+"  # nothing that udev would read as a pattern, a quote or a substitution
_IDS = re.compile(rf"([0-9a-fA-F]{{4}}):([0-9a-fA-F]{{4}})(?::({_PLAIN}))?")


def adapter_match(given: str, sysfs: Path = Path("/sys")) -> str:
    """`given` is a port that is plugged in, or VENDOR:PRODUCT[:SERIAL]."""
    if ids := _IDS.fullmatch(given):
        return _match(ids[1].lower(), ids[2].lower(), ids[3])
    port = (sysfs / "class/tty" / Path(given).resolve().name / "device").resolve()
    if not port.exists():
        raise InputError(f"--serial {given}: no such serial port. Plug the adapter in, or give VENDOR:PRODUCT:SERIAL.")
    if match := usb_match(port):
        return match
    raise InputError(f"--serial {given}: not a USB adapter, so its name is stable already. Write it as nav.port.")


def usb_match(device: Path, numbers_its_ports: bool = False) -> str | None:
    """`device` is a folder of sysfs. None if it is not on USB.

    With `numbers_its_ports`, the caller can tell them apart, so a serial number serves for several interfaces too.
    """
    for interface in (device, *device.parents):
        if (usb := interface.parent).joinpath("idVendor").is_file():
            serial = attribute(usb / "serial")
            if re.fullmatch(_PLAIN, serial) and (numbers_its_ports or attribute(usb / "bNumInterfaces") == "1"):
                return _match(attribute(usb / "idVendor"), attribute(usb / "idProduct"), serial)
            # With no serial number, or several ports, only the socket that it is plugged into tells it apart.
            return f'KERNELS=="{interface.name}"'
    return None


def _match(vendor: str, product: str, serial: str | None) -> str:
    wanted = {"idVendor": vendor, "idProduct": product, "serial": serial}
    return ", ".join(f'ATTRS{{{name}}}=="{value}"' for name, value in wanted.items() if value)


def attribute(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace").strip() if path.is_file() else ""
