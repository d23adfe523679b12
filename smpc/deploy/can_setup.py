"""Brings a SocketCAN link to what the configuration asks for, setting only what its driver has."""

import fcntl
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from smpc.controller.service.config import CanLink
from smpc.deploy.can_adapters import wrong_adapter
from smpc.deploy.link_state import LinkState, is_near, read_link, set_link
from smpc.deploy.programs import DeployError, require

_QUEUE_FRAMES = 10
_RESTART_MS = 100
_REMEDY = "Run this with sudo, and check what the adapter can do with 'ip -details link'."


@contextmanager
def one_at_a_time(config: Path) -> Iterator[None]:
    """A link's unit and the service's may both begin when an adapter appears."""
    with config.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def set_up(link: CanLink, listen_only: bool, pins: Mapping[str, str]) -> str:
    """Returns what it found or did. A link that is right is not touched, and one that cannot be made right is down."""
    channel = link.channel
    if (before := read_link(channel)) is None:
        raise DeployError(f"there is no link {channel}. Plug the adapter in, and look for its name in 'ip link'.")
    if not before.is_can:
        raise DeployError(f"{channel} is not a CAN link. Give the adapter's name as the channel.")
    if mistake := wrong_adapter(channel, pins):
        set_link(channel, "down")  # at this bus's bit rate it would disturb its own
        raise DeployError(f"{channel} is left down: {mistake}")
    needs_fd = link.data_bitrate is not None and not before.is_fd
    if before.has_controller and not (before.is_up and _fits(before, link, listen_only)):
        _configure(link, listen_only, before)
    elif needs_fd and not before.has_controller:
        set_link(channel, "down")
        set_link(channel, "mtu", 72)
    if before.has_controller:
        set_link(channel, "txqueuelen", _QUEUE_FRAMES)
    require(set_link(channel, "up"), f"{channel} did not come up", _REMEDY)
    after = read_link(channel) or before
    rate = f" at {after.bitrate} bit/s" if after.bitrate else ""
    if listen_only and after.has_controller and not after.listens_only:
        return f"up{rate}. Its driver cannot listen only, so it acknowledges frames"
    return f"up{rate}{', listen-only' if after.listens_only else ''}"


def _fits(found: LinkState, link: CanLink, listen_only: bool) -> bool:
    data_fits = link.data_bitrate is None or (found.is_fd and is_near(found.data_bitrate, link.data_bitrate))
    rates_fit = is_near(found.bitrate, link.bitrate) and data_fits
    return rates_fit and found.listens_only == listen_only and found.state != "BUS-OFF"


def _configure(link: CanLink, listen_only: bool, before: LinkState) -> None:
    """Without a data rate, CAN FD stays as somebody set it."""
    channel = link.channel
    require(set_link(channel, "down"), f"{channel} cannot be set up", _REMEDY)
    rates = ["bitrate", link.bitrate, *(["dbitrate", link.data_bitrate, "fd", "on"] if link.data_bitrate else [])]
    if link.data_bitrate or not is_near(before.bitrate, link.bitrate):
        if before.is_fd and before.data_bitrate and not link.data_bitrate:
            rates += ["dbitrate", before.data_bitrate, "fd", "on"]
        wanted = " ".join(map(str, rates))
        require(set_link(channel, "type", "can", *rates), f"{channel} is left down: it does not take {wanted}", _REMEDY)
    # Not every driver has these two. Listen-only outlasts a restart, so it is cleared too.
    if listen_only != before.listens_only:
        set_link(channel, "type", "can", "listen-only", "on" if listen_only else "off")
    set_link(channel, "type", "can", "restart-ms", _RESTART_MS)
