"""The kernel's view of a SocketCAN link. python-can knows neither its state nor its bit rate."""

import json
import os
import shutil
from typing import Any

from smpc.controller.service.config import CanLink
from smpc.deploy.doctor.check import Check, Verdict
from smpc.deploy.programs import attempt

_LONGEST_QUEUE = 16


def can_link_check(link: CanLink) -> Check:
    name = f"can link {link.channel}"
    if link.interface != "socketcan":
        return Check(name, Verdict.SKIPPED, f"the interface {link.interface} reports no state")
    if not (ip := shutil.which("ip", path=f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin")):
        return Check(name, Verdict.WARNING, "its state cannot be read", "Install iproute2.")
    done = attempt(ip, "-details", "-json", "link", "show", "dev", link.channel)
    if done.returncode:
        return Check(name, Verdict.FAILED, "no such link", "Plug the adapter in, and look for its name in 'ip link'.")
    return Check(name, *judge_link(link, json.loads(done.stdout)[0]))


def judge_link(link: CanLink, facts: dict[str, Any]) -> tuple[Verdict, str, str]:
    """`facts` is what `ip -details -json link show` prints."""
    details = facts.get("linkinfo", {}).get("info_data", {})  # empty for vcan and slcan
    state, bitrate = details.get("state", "up"), details.get("bittiming", {}).get("bitrate", link.bitrate)
    set_up = (
        f"Run 'sudo smpc install', or with the link down: "
        f"ip link set {link.channel} up type can bitrate {link.bitrate} restart-ms 100"
    )
    if facts.get("link_type") != "can":
        return Verdict.FAILED, "not a CAN link", "Give the adapter's name, as 'ip link' shows it, as the channel."
    if "UP" not in facts["flags"]:
        return Verdict.FAILED, "it is down", set_up
    if abs(bitrate - link.bitrate) > 0.01 * link.bitrate:
        return Verdict.FAILED, f"it runs at {bitrate} bit/s, not {link.bitrate}", set_up
    if state not in ("up", "ERROR-ACTIVE"):  # the name of the healthy state
        verdict = Verdict.WARNING if state == "ERROR-WARNING" else Verdict.FAILED
        return verdict, f"its state is {state}", "Check the bit rate, the termination, and that another node is on."
    if details.get("restart_ms") == 0:
        return Verdict.WARNING, "it would not recover from bus-off", set_up
    if (length := facts.get("txqlen", 0)) > _LONGEST_QUEUE and details:
        remedy = f"Shorten it: ip link set {link.channel} txqueuelen 10"
        return Verdict.WARNING, f"its queue of {length} frames would hold stale setpoints", remedy
    return Verdict.OK, f"{state} at {bitrate} bit/s" if details else "up; it reports no bit rate", ""
