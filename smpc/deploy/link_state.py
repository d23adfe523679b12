"""What the kernel says of a CAN link, through iproute2. None means that it does not say."""

import json
import os
import shutil
import subprocess
from typing import Any, NamedTuple

from smpc.deploy.programs import attempt


class LinkState(NamedTuple):
    is_can: bool
    is_up: bool
    has_controller: bool  # unlike vcan, or slcan before Linux 6.0
    state: str | None
    bitrate: int | None
    data_bitrate: int | None
    is_fd: bool
    listens_only: bool
    restart_ms: int | None
    queue_frames: int | None

    @classmethod
    def of(cls, facts: dict[str, Any]) -> "LinkState":
        """`facts` is what `ip -details -json link show` prints."""
        details = facts.get("linkinfo", {}).get("info_data", {})
        modes = details.get("ctrlmode", [])

        def rate(timing: str) -> int | None:
            """A driver with a table of rates prints no timing."""
            return details.get(timing, {}).get("bitrate") or details.get(f"{timing}_bitrate") or None

        return cls(
            is_can=facts.get("link_type") == "can",
            is_up="UP" in facts.get("flags", []),
            has_controller=bool(details),
            state=details.get("state"),
            bitrate=rate("bittiming"),
            data_bitrate=rate("data_bittiming"),
            is_fd="FD" in modes or facts.get("mtu", 0) >= 72,
            listens_only="LISTEN-ONLY" in modes,
            restart_ms=details.get("restart_ms"),
            queue_frames=facts.get("txqlen"),
        )


def is_near(bitrate: int | None, wanted: int) -> bool:
    """A controller's clock may not divide to the exact rate."""
    return bitrate is not None and abs(bitrate - wanted) <= 0.01 * wanted


def ip_program() -> str | None:
    return shutil.which("ip", path=f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin")


def set_link(channel: str, *words: object) -> subprocess.CompletedProcess[str]:
    return attempt(ip_program() or "ip", "link", "set", "dev", channel, *map(str, words))


def read_link(channel: str) -> LinkState | None:
    """None if there is no such link."""
    done = attempt(ip_program() or "ip", "-details", "-json", "link", "show", "dev", channel)
    return None if done.returncode else LinkState.of(json.loads(done.stdout)[0])
