"""The site file: where a world lies on the real ground, and how this computer is wired to the car."""

from collections.abc import Sequence
from ipaddress import IPv4Address
from pathlib import Path
from typing import Literal

from pydantic import Field

from smpc.controller.files.yaml_file import Strict, build_model, load_model
from smpc.controller.service.config import NavLink, NavUdp
from smpc.controller.settings import Vehicle

HERE = IPv4Address("127.0.0.1")


class Mark(Strict):
    """Where the centre of the car's box stands before a run."""

    lat_deg: float = Field(ge=-89, le=89)
    lon_deg: float = Field(ge=-180, le=180)
    heading_deg: float = Field(ge=-360, le=360)  # clockwise from true north


class Destination(Strict):
    address: IPv4Address = HERE
    port: int = Field(default=47100, ge=1, le=65535)


class Site(Strict):
    version: Literal[1]
    mark: Mark | None = None  # without one the world stays where it is
    nav: NavLink = NavLink(udp=NavUdp(address=HERE, sender=HERE))
    service: Destination = Destination()
    vehicle: Vehicle = Vehicle()

    def car(self, written_for: Vehicle) -> Vehicle:
        """The world's own `controller.vehicle`, with the keys that the site sets."""
        return written_for.model_copy(update=self.vehicle.model_dump(exclude_unset=True))


def load_site(path: Path | None, overrides: Sequence[str] = ()) -> Site:
    return load_model(Site, path, overrides) if path else build_model(Site, {"version": 1}, overrides)
