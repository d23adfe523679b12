"""The service's configuration file, and everything that it names."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, ValidationInfo, field_validator, model_validator

from smpc import config
from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import Strict, find_named, load_model
from smpc.controller.inputs import Wiring
from smpc.controller.prediction.choice import weights_for
from smpc.controller.prediction.learned.weights import Weights
from smpc.controller.road.lanes import LaneFile, LaneMap
from smpc.controller.road.route import Route
from smpc.controller.road.route_file import load_route
from smpc.controller.service.control_socket import default_socket
from smpc.controller.settings import Settings
from smpc.firmware_bridge.dbc import read_dbc
from smpc.firmware_bridge.errors import BridgeError
from smpc.firmware_bridge.vehicle.decoder import VehicleDecoder
from smpc.firmware_bridge.vehicle.profile import VehicleProfile

NavFormat = Literal["ncom", "nmea"]


class UdpInput(Strict):
    address: IPv4Address = Field(description="Our address to listen on.")
    port: int = Field(ge=1, le=65535, description="Our UDP port.")
    sender: IPv4Address = Field(description="The only address that is heard.")


class NavUdp(UdpInput):
    address: IPv4Address = Field(default=IPv4Address(0), description="The RT3000 broadcasts, so any address.")
    port: int = Field(default=3000, ge=1, le=65535, description="Our UDP port.")


class NavLink(Strict):
    port: str | None = Field(default=None, description="The RT3000's serial port.")
    baud: int = Field(default=115_200, ge=4800, le=4_000_000, description="Its baud rate.")
    format: NavFormat = Field(default="ncom", description="What the port is set to send.")
    udp: NavUdp | None = Field(default=None, description="NCOM over Ethernet, in place of the serial port.")
    latency_s: float = Field(default=0.008, ge=0, le=0.1, description="From a fix until its last byte arrives.")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.port) == bool(self.udp):
            raise ValueError("give either port or udp")
        return self


class CanLink(Strict):
    interface: Annotated[str, StringConstraints(to_lower=True)] = Field(
        default="socketcan", description="A python-can interface."
    )
    channel: str = Field(default="can0", description="Its channel.")
    bitrate: int = Field(default=500_000, ge=10_000, le=8_000_000, description="On SocketCAN, `smpc can-link` sets it.")
    data_bitrate: int | None = Field(default=None, ge=10_000, le=12_000_000, description="For a bus with CAN FD.")

    @field_validator("interface")
    @classmethod
    def _known(cls, name: str) -> str:
        """Found only on opening, a misspelt one would pass for a missing adapter."""
        from can.interfaces import VALID_INTERFACES  # slow to import, and a simulated drive has no adapter

        if name not in VALID_INTERFACES:
            choices = get_close_matches(name, VALID_INTERFACES, n=1) or sorted(VALID_INTERFACES)
            raise ValueError(f"python-can has no interface {name[:40]!r}. Choose {', '.join(choices)}")
        return name


class VehicleBus(CanLink):
    vehicle: str = Field(description="A vehicle profile: a built-in name or a YAML file.")
    dbc: str | None = Field(default=None, description="The maker's DBC, where the profile names none.")
    listen_only: bool | None = Field(
        default=None, description="Not even acknowledge frames. By default in shadow, and if the MABX has its own link."
    )
    log_all_ids: bool = Field(default=False, description="On SocketCAN, also read and log the IDs that are not used.")


def _is_one_adapter(first: CanLink, second: CanLink) -> bool:
    return (first.interface, first.channel) == (second.interface, second.channel)


class MabxUdp(UdpInput):
    sender: IPv4Address = Field(description="The MABX's address: we send to it, and hear no other.")
    remote_port: int = Field(ge=1, le=65535, description="The MABX's UDP port.")
    byte_order: Literal["big", "little"] = Field(description="Of the 32-bit words; it differs between labs.")


class MabxLink(Strict):
    can: CanLink | None = Field(default=None, description="A bus of its own; by default the vehicle's.")
    udp: MabxUdp | None = Field(default=None, description="Ethernet, in place of CAN.")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.can and self.udp:
            raise ValueError("give can or udp, not both")
        return self


class TrafficLink(UdpInput):
    address: IPv4Address = Field(default=IPv4Address("127.0.0.1"), description="Our address to listen on.")
    port: int = Field(default=47100, ge=1, le=65535, description="Our UDP port.")
    sender: IPv4Address = Field(default=IPv4Address("127.0.0.1"), description="The only address that is heard.")


class Logging(Strict):
    folder: str | None = Field(default=None, description="By default systemd's log folder, or log beside this file.")
    segment_s: float = Field(default=60, ge=1, le=600, description="Length of a segment.")
    max_gb: float = Field(default=20, gt=0, description="Beyond this, our oldest segments are removed.")
    min_free_gb: float = Field(default=1, ge=0, description="So they are when the disk has less than this free.")
    ticks: bool | None = Field(default=None, description="A log line per tick. By default only in shadow.")
    timing: bool = Field(default=False, description="A log line per tick that says where its time went.")


class ServiceConfig(Strict):
    version: Literal[1]
    shadow: bool = Field(default=False, description="Compute and log, but transmit nothing: the same as --shadow.")
    route: str = Field(description="The route's CSV file. Paths are relative to this file.")
    lanes: str | None = Field(default=None, description="Lanes of oncoming and crossing traffic.")
    nav: NavLink
    can: VehicleBus | None = Field(default=None, description="The car's bus. Optional in shadow.")
    mabx: MabxLink = MabxLink()
    traffic: TrafficLink | None = Field(default=None, description="The traffic link; null on an empty track.")
    control_socket: str | None = Field(default=None, description="Path of the operator's socket.")
    log: Logging = Logging()
    controller: Settings = Settings()

    @field_validator("mabx")
    @classmethod
    def _one_rate_a_bus(cls, mabx: MabxLink, info: ValidationInfo) -> MabxLink:
        car = info.data.get("can")
        if car and mabx.can and _is_one_adapter(car, mabx.can) and car.bitrate != mabx.can.bitrate:
            raise ValueError(
                f"its can is the car's channel {car.channel[:40]!r}, at another bit rate. "
                "Give the MABX's adapter as mabx.can.channel"
            )
        return mabx

    @property
    def shares_bus(self) -> bool:
        """Whether setpoints go onto the car's bus."""
        own = self.mabx.can
        return not self.mabx.udp and (own is None or (self.can is not None and _is_one_adapter(self.can, own)))

    @property
    def can_links(self) -> list[CanLink]:
        return [link for link in (self.can, None if self.shares_bus else self.mabx.can) if link]

    def listens_only(self, link: CanLink, shadow: bool) -> bool:
        if self.can is None or link is not self.can:
            return shadow
        if self.can.listen_only is not None:
            return self.can.listen_only
        return shadow or not self.shares_bus

    def log_folder(self, own_path: Path) -> Path:
        return own_path.parent / (self.log.folder or os.environ.get("LOGS_DIRECTORY") or "log")

    def socket_path(self, own_path: Path) -> Path:
        return own_path.parent / self.control_socket if self.control_socket else default_socket()


@dataclass(frozen=True)
class Setup:
    """All that the stack needs, with no file left to read."""

    settings: Settings
    route: Route
    lanes: LaneMap
    wiring: Wiring
    vehicle: VehicleDecoder | None
    nav_latency_s: float = 0.0
    nav_format: NavFormat = "ncom"
    weights: Weights | None = None  # of the learned predictor; by default those that the settings name

    def __post_init__(self) -> None:
        object.__setattr__(self, "weights", self.weights or weights_for(self.settings))


def _ignore(warning: str) -> None:
    pass


def load_config(
    path: Path, overrides: Sequence[str], shadow: bool, warn: Callable[[str], None] = _ignore
) -> tuple[ServiceConfig, Setup]:
    given, folder = load_model(ServiceConfig, path, overrides), path.parent
    shadow = shadow or given.shadow
    if not shadow:
        if given.can is None:
            raise InputError(f"{path}: can: driving needs the car's bus. Add it, or run with --shadow.")
        if given.can.listen_only and given.shares_bus:
            raise InputError(f"{path}: can.listen_only: no setpoint could leave. Remove it, or give mabx a link.")
        if "traffic" not in given.model_fields_set:
            raise InputError(f"{path}: traffic: add the link, or write 'traffic: null' to drive on an empty track.")
    if given.controller.smpc.policy == "blind":
        raise InputError(f"{path}: controller.smpc.policy: blind is for 'smpc sim' only. Choose another.")
    if given.controller.safety.engages_anywhere:
        raise InputError(f"{path}: controller.safety.engages_anywhere is for 'smpc sim' only. Remove it.")
    if given.controller.smpc.gain_source == "socp":
        raise InputError(f"{path}: controller.smpc.gain_source: socp is too slow for real time. Use it in 'smpc sim'.")
    route = load_route(folder / given.route)
    lanes = load_model(LaneFile, folder / given.lanes).in_frame(route.frame) if given.lanes else {}
    vehicle = None
    if given.can:
        vehicle = load_vehicle(given.can.vehicle, folder / given.can.dbc if given.can.dbc else None, folder, warn)
        if vehicle.needs_fd and not given.can.data_bitrate:
            warn(f"{path}: the profile reads CAN FD messages, of more than 8 bytes. Set can.data_bitrate.")
    wiring = Wiring(shadow, vehicle is not None, given.traffic is not None)
    return given, Setup(given.controller, route, lanes, wiring, vehicle, given.nav.latency_s, given.nav.format)


def load_vehicle(
    name: str, dbc: Path | None = None, folder: Path = Path(), warn: Callable[[str], None] = _ignore
) -> VehicleDecoder:
    path = find_named(name, config.VEHICLES, "vehicle profile", folder)
    profile = load_model(VehicleProfile, path)
    dbc = dbc or (path.parent / profile.dbc if profile.dbc else None)
    if dbc is None:
        raise InputError(f"{name}: this profile needs the maker's DBC. Give it with --dbc, or as can.dbc.")
    database, warnings = read_dbc(dbc)
    try:
        decoder = VehicleDecoder(profile, database)
    except BridgeError as error:
        raise InputError(" ".join([f"{path} with {dbc}: {error}", *warnings])) from None
    for warning in warnings:
        warn(warning)
    return decoder
