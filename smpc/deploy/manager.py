"""The running system: systemd, udev and the service itself."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import load_model
from smpc.controller.service.config import ServiceConfig
from smpc.controller.service.control_socket import LOCK_OUT, ask_if_running
from smpc.deploy.layout import UNIT, Layout
from smpc.deploy.link_state import set_link
from smpc.deploy.programs import DeployError, attempt, complaint, require
from smpc.deploy.system_files import can_instance


class Manager:
    """Under another root, or with no systemd running, it tells systemd nothing."""

    def __init__(self, layout: Layout, notes: list[str]) -> None:
        self.present = layout.is_live and Path("/run/systemd/system").is_dir()
        self._layout, self._notes = layout, notes

    def refuse_while_driving(self, *, lock_out: bool) -> None:
        """With `lock_out`, nobody can engage between this check and the restart."""
        sockets = {self._layout.socket}
        with suppress(InputError):  # a broken configuration is reported by the release that is to read it
            if own := load_model(ServiceConfig, self._layout.config).control_socket:
                sockets.add(self._layout.config.parent / own)
        for path in sockets:
            try:
                answer = ask_if_running(path, LOCK_OUT if lock_out else "status")
            except InputError as error:
                raise DeployError(f"cannot tell whether the controller has the car. {error}") from None
            if answer and not (answer["ok"] and (answer["shadow"] or answer["state"] == "disengaged")):
                raise DeployError(
                    f"refused: the service is not disengaged (state: {answer['state']}). "
                    "Take over, run 'smpc disengage', and try again."
                )

    def make_user(self) -> None:
        done = attempt("systemd-sysusers", f"--root={self._layout.root}", self._layout.sysusers.name)
        if self._layout.is_live:
            require(done, "the user smpc could not be made", "smpc needs a system with systemd.")
        elif done.returncode:
            self._notes.append(f"The user smpc was not made ({complaint(done)}). Run systemd-sysusers on that system.")

    def is_active(self) -> bool:
        return self.present and attempt("systemctl", "is-active", "--quiet", UNIT).returncode == 0

    def reload(self) -> None:
        if not self.present:
            return
        require(attempt("systemctl", "daemon-reload"), "systemd did not reload", "See 'journalctl -e'.")
        trigger = ("udevadm", "trigger", "--settle", "--subsystem-match=tty", "--subsystem-match=usb-serial")
        if attempt("udevadm", "control", "--reload").returncode or attempt(*trigger).returncode:
            self._notes.append("udev did not take the rule for the serial port. It applies from the next boot.")

    def rename_links(self, new_names: Mapping[str, str]) -> None:
        """udev does so only when an adapter appears."""
        for present, name in new_names.items():
            set_link(present, "down")
            if (done := set_link(present, "name", name)).returncode:
                self._notes.append(f"{present} was not renamed ({complaint(done)}). It is {name} from the next boot.")

    def restart(self, channels: Iterable[str]) -> str | None:
        """Waits until the service is ready, or returns why it is not."""
        self.stop()
        for channel in channels:
            present = Path("/sys/class/net", channel).exists()  # systemd would wait for one that is not
            if present and attempt("systemctl", "restart", instance := can_instance(channel)).returncode:
                self._notes.append(f"{channel} did not come up. See \"journalctl -u '{instance}'\".")
        if (done := attempt("systemctl", "start", UNIT)).returncode == 0:
            return None
        status = attempt("systemctl", "show", "--property=StatusText", "--value", UNIT).stdout
        return status.strip().rstrip(".") or complaint(done)

    def stop(self) -> None:
        if self.present and self._layout.unit.exists():
            require(attempt("systemctl", "stop", UNIT), "the service did not stop", "See 'systemctl status smpc'.")
