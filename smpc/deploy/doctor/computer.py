"""Checks of the computer: permissions, disk, scheduling and speed."""

import os
import pwd
import shutil
import statistics
import subprocess
import time
from collections.abc import Mapping
from pathlib import Path

from smpc.controller.service.config import Logging, Setup
from smpc.controller.service.heap import frozen_heap
from smpc.controller.service.ticker import BRIDGE_AFTER_S
from smpc.controller.service.warm_up import trial_plans
from smpc.deploy.doctor.check import Check, Verdict
from smpc.deploy.doctor.observe import Observation
from smpc.deploy.layout import USER, hidden_from_service

_TRIALS = 20
_LATE_S = 0.02  # a frame's period
_SPARE_GB = 2.0  # a day of logs
_LESS_LOAD = "Stop other programs, and choose the performance CPU governor."


def permissions_check(needs: Mapping[Path, str], installed: bool) -> Check:
    """`needs` gives r, w or both for each path. Root asks on behalf of the installed service's user."""
    name, user = "permissions", _service_user() if installed and os.geteuid() == 0 else None
    who = f"the user {USER}" if user else "this user"
    for path, modes in needs.items():
        if installed and hidden_from_service(path):
            return Check(name, Verdict.FAILED, f"the service's sandbox hides {path}", "Move it, say to /etc/smpc.")
        if path.exists() and not all(_may(user, mode, path) for mode in modes):
            remedy = (
                "Add the user to its group." if path.is_char_device() else "Change its owner or mode, or its folder's."
            )
            return Check(name, Verdict.FAILED, f"{who} may not {'write' if 'w' in modes else 'read'} {path}", remedy)
    return Check(name, Verdict.OK, f"{who} may use the files and ports that exist")


def _service_user() -> pwd.struct_passwd | None:
    try:
        return pwd.getpwnam(USER)
    except KeyError:
        return None


def _may(user: pwd.struct_passwd | None, mode: str, path: Path) -> bool:
    if user is None:
        return os.access(path, os.W_OK if mode == "w" else os.R_OK)
    groups = os.getgrouplist(user.pw_name, user.pw_gid)
    command = ["test", f"-{mode}", str(path.absolute())]
    return subprocess.call(command, user=user.pw_uid, group=user.pw_gid, extra_groups=groups, timeout=10) == 0


def disk_check(folder: Path, limits: Logging, lost_records: int) -> Check:
    free_gb = shutil.disk_usage(folder).free / 1e9
    found, remedy = f"{free_gb:.1f} GB free in {folder}", "Fetch and remove old logs, or free other space."
    if lost_records:
        return Check("disk", Verdict.FAILED, f"{lost_records} log records were just lost; {found}", remedy)
    if free_gb <= limits.min_free_gb:
        return Check("disk", Verdict.FAILED, f"{found}, less than log.min_free_gb, so old logs are removed", remedy)
    if free_gb < limits.min_free_gb + _SPARE_GB:
        return Check("disk", Verdict.WARNING, f"only {found}", remedy)
    return Check("disk", Verdict.OK, found)


def scheduling_check(seen: Observation) -> Check:
    name, timing = "scheduling", seen.timing
    found = f"{timing.missed_deadlines} missed deadlines in {timing.ticks} ticks; woke at worst "
    found += f"{1e3 * timing.worst_wake_late_s:.1f} ms late{' since its start' if seen.service else ''}"
    real_time = seen.service["real_time"] if seen.service else {"granted": [], "refused": {}}
    remedy = _LESS_LOAD if "priority" in real_time["granted"] else f"{_LESS_LOAD} Use 'smpc install --realtime'."
    if timing.missed_deadlines:
        return Check(name, Verdict.FAILED, found, remedy)
    for what, reason in real_time["refused"].items():
        return Check(name, Verdict.WARNING, f"{found}; {what} was refused", reason)
    if timing.worst_wake_late_s > _LATE_S:
        return Check(name, Verdict.WARNING, found, remedy)
    return Check(name, Verdict.OK, f"{found}; with {', '.join(real_time['granted']) or 'normal priority'}")


def time_trial_plans(setup: Setup) -> list[float]:
    """In milliseconds."""
    plans, times_ms = trial_plans(setup), []
    next(plans)
    with frozen_heap():
        for _ in range(_TRIALS):
            started_s = time.perf_counter()
            next(plans)
            times_ms.append(1e3 * (time.perf_counter() - started_s))
    return times_ms


def solve_time_check(times_ms: list[float], what: str) -> Check:
    name, budget_ms = "solve time", 1e3 * BRIDGE_AFTER_S
    if not times_ms:
        return Check(name, Verdict.SKIPPED, "the service is not planning, and a trial beside it could disturb it")
    median_ms, worst_ms = statistics.median(times_ms), max(times_ms)
    found = (
        f"median {median_ms:.1f} ms, worst {worst_ms:.1f} ms in {len(times_ms)} {what}; the budget is {budget_ms:g} ms"
    )
    if worst_ms <= budget_ms:
        return Check(name, Verdict.OK, found)
    verdict = Verdict.FAILED if median_ms > budget_ms else Verdict.WARNING
    return Check(name, verdict, found, f"{_LESS_LOAD} Or lower smpc.steps or smpc.max_joint_modes.")
