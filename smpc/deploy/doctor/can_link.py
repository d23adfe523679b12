"""The kernel's view of a CAN link. It reports only what was read."""

from collections.abc import Mapping
from typing import Any

from smpc.controller.service.config import CanLink
from smpc.deploy.can_adapters import wrong_adapter
from smpc.deploy.doctor.check import Check, Verdict, from_error
from smpc.deploy.link_state import LinkState, ip_program, is_near, read_link
from smpc.firmware_bridge.transports.can_bus import silent_options

_LONGEST_QUEUE = 16
_SET_UP = "Run 'sudo smpc can-link', with the --config and --shadow of the service."
_BUS_REMEDY = "Check the bit rate, the termination, and that another node is on."


def can_link_check(link: CanLink, listen_only: bool, pins: Mapping[str, str]) -> Check:
    name = f"can link {link.channel}"
    if link.interface != "socketcan":
        silent = not listen_only or bool(silent_options(link.interface))
        also = "" if silent else ", and cannot be told to listen only"
        return Check(name, Verdict.SKIPPED, f"the interface {link.interface} reports no state{also}")
    if not ip_program():
        return Check(name, Verdict.WARNING, "its state cannot be read", "Install iproute2.")
    if (state := read_link(link.channel)) is None:
        return Check(name, Verdict.FAILED, "no such link", "Plug the adapter in, and look for its name in 'ip link'.")
    if mistake := wrong_adapter(link.channel, pins):
        return from_error(name, mistake)
    return Check(name, *_judge(link, state, listen_only))


def judge_link(link: CanLink, facts: dict[str, Any], listen_only: bool = False) -> tuple[Verdict, str, str]:
    """`facts` is what `ip -details -json link show` prints."""
    return _judge(link, LinkState.of(facts), listen_only)


def _judge(link: CanLink, found: LinkState, listen_only: bool) -> tuple[Verdict, str, str]:
    if not found.is_can:
        return Verdict.FAILED, "not a CAN link", "Give the adapter's name, as 'ip link' shows it, as the channel."
    if mistake := _mistake(link, found, listen_only):
        return Verdict.FAILED, mistake, _SET_UP
    if found.state not in (None, "ERROR-ACTIVE"):  # the name of the healthy state
        verdict = Verdict.WARNING if found.state == "ERROR-WARNING" else Verdict.FAILED
        return verdict, f"its state is {found.state}", _BUS_REMEDY
    if listen_only and found.has_controller and not found.listens_only:
        return Verdict.WARNING, "it is not listen-only, so it acknowledges frames and may send error frames", _SET_UP
    if found.restart_ms == 0 and not found.listens_only:
        return Verdict.WARNING, "it would not recover from bus-off", f"{_SET_UP} Some drivers cannot."
    if found.has_controller and (found.queue_frames or 0) > _LONGEST_QUEUE and not found.listens_only:
        return Verdict.WARNING, f"its queue of {found.queue_frames} frames could hold stale setpoints", _SET_UP
    text = f"{found.state or 'up'} at {found.bitrate} bit/s" if found.bitrate else "up; it reports no bit rate"
    text += f", CAN FD at {found.data_bitrate}" if found.data_bitrate else ""
    return Verdict.OK, text + (", listen-only" if found.listens_only else ""), ""


def _mistake(link: CanLink, found: LinkState, listen_only: bool) -> str | None:
    if not found.is_up:
        return "it is down"
    if found.bitrate and not is_near(found.bitrate, link.bitrate):
        return f"it runs at {found.bitrate} bit/s, not {link.bitrate}"
    if link.data_bitrate and not found.is_fd:
        return "it is not set to CAN FD"
    if link.data_bitrate and found.data_bitrate and not is_near(found.data_bitrate, link.data_bitrate):
        return f"its data runs at {found.data_bitrate} bit/s, not {link.data_bitrate}"
    if found.listens_only and not listen_only:
        return "it is listen-only, so no setpoint can leave"
    return None
