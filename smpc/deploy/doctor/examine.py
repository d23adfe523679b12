"""Puts the checks in order."""

from collections.abc import Callable, Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from smpc.controller.files.text import InputError
from smpc.controller.service.config import ServiceConfig, load_config
from smpc.controller.service.control_socket import NoServiceError, ask_if_running
from smpc.deploy.can_adapters import load_pins
from smpc.deploy.doctor import computer
from smpc.deploy.doctor.braking import braking_check
from smpc.deploy.doctor.can_link import can_link_check
from smpc.deploy.doctor.check import Check, Verdict, from_error
from smpc.deploy.doctor.data import data_checks
from smpc.deploy.doctor.observe import listen, watch_service
from smpc.deploy.layout import UNIT, Layout
from smpc.deploy.programs import attempt


def examine(
    path: Path,
    overrides: Sequence[str],
    shadow: bool,
    socket: Path | None,
    seconds: float,
    advance: Callable[[float], None],
) -> list[Check]:
    warnings: list[str] = []
    given, setup = load_config(path, overrides, shadow, warnings.append)
    layout, socket = Layout(), socket or given.socket_path(path)
    shadow = setup.wiring.shadow
    installed = path.resolve() == layout.config.resolve()
    systemd_makes_it = installed and not given.log.folder
    logs = layout.logs if systemd_makes_it else given.log_folder(path).absolute()
    logs = next(folder for folder in (logs, *logs.parents) if folder.exists())
    needs = _needs(given, path) | ({} if systemd_makes_it else {logs: "w"})
    checks = [
        Check("configuration", Verdict.WARNING if warnings else Verdict.OK, f"{path} is valid", " ".join(warnings)),
        computer.permissions_check(needs, installed),
        *(can_link_check(link, given.listens_only(link, shadow), load_pins(path)) for link in given.can_links),
    ]
    try:
        seen = watch_service(socket, seconds, advance) if ask_if_running(socket, "status") else None
    except NoServiceError:
        return [*checks, Check("service", Verdict.FAILED, "it ended just now", "See 'journalctl -u smpc'.")]
    except InputError as error:  # it may be driving, so its devices are left alone
        return [*checks, from_error("service", str(error))]

    if seen and seen.service:
        state = "in shadow" if seen.shadow else seen.service["state"]
        checks.append(Check("service", Verdict.OK, f"version {seen.service['version']} is running, {state}"))
        solve_time = computer.solve_time_check(seen.planning_ms, "ticks of the service")
    else:
        checks.append(_absent_service(installed))
        threadpool_limits(1)
        solve_time = computer.solve_time_check(computer.time_trial_plans(setup), "plans among two vehicles")
        seen = listen(given, setup, seconds, advance)
    return [
        *checks,
        *data_checks(given, seen),
        braking_check(setup.settings.limits, seen.mabx_decel_mps2),
        computer.disk_check(logs, given.log, seen.counters.get("log_records_lost", 0)),
        computer.scheduling_check(seen),
        solve_time,
    ]


def _needs(given: ServiceConfig, path: Path) -> dict[Path, str]:
    names = [given.route, given.lanes, *((given.can.vehicle, given.can.dbc) if given.can else ())]
    ports = [given.nav.port, *(link.channel for link in given.can_links if link.channel.startswith("/"))]
    files = [path, *(path.parent / name for name in names if name)]
    return dict.fromkeys(files, "r") | {Path(port): "rw" for port in ports if port}


def _absent_service(installed: bool) -> Check:
    if not installed:
        return Check("service", Verdict.SKIPPED, "none is running, so the devices are opened here")
    last = attempt("systemctl", "show", "--property=StatusText", "--value", UNIT).stdout.strip().rstrip(".")
    found = f"it is not running{f'; its last status: {last}' if last else ''}"
    return Check("service", Verdict.WARNING, found, "Start it with 'sudo systemctl start smpc'.")
