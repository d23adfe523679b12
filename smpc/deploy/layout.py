"""Where an installation keeps what."""

from pathlib import Path

from smpc.controller.service.control_socket import SYSTEM_SOCKET

USER = "smpc"
UNIT = "smpc.service"
_HIDDEN = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")  # by the unit's ProtectHome and PrivateTmp


class Layout:
    def __init__(self, root: Path = Path("/")) -> None:
        self.root = root = root.resolve()
        self.home = root / "opt/smpc"
        self.releases = self.home / "releases"
        self.current = self.home / "current"
        self.command = root / "usr/local/bin/smpc"
        self.config = root / "etc/smpc/smpc.yaml"
        self.logs = root / "var/log/smpc"
        self.socket = root / SYSTEM_SOCKET.relative_to("/")
        self.units = root / "etc/systemd/system"
        self.unit = self.units / UNIT
        self.enabled = self.units / "multi-user.target.wants" / UNIT
        self.realtime = self.units / f"{UNIT}.d/realtime.conf"
        self.can_unit = self.units / "smpc-can@.service"
        self.serial_rule = root / "etc/udev/rules.d/99-smpc.rules"
        self.can_rule = root / "etc/udev/rules.d/70-smpc-can.rules"
        self.sysusers = root / "etc/sysusers.d/smpc.conf"

    @property
    def is_live(self) -> bool:
        return self.root == Path("/")


def hidden_from_service(path: Path) -> bool:
    return any(path.resolve().is_relative_to(folder) for folder in _HIDDEN)
