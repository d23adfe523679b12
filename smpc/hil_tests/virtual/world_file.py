"""The world file: an outside simulator, its map, and our way through that map."""

from ipaddress import IPv4Address
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from smpc.controller.files.yaml_file import Strict
from smpc.controller.settings import Settings
from smpc.hil_tests.virtual.site import HERE

_Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]


class Sumo(Strict):
    net: str  # paths are relative to the world file
    routes: tuple[str, ...] = Field(default=(), max_length=20)
    additional: tuple[str, ...] = Field(default=(), max_length=20)
    warm_up_s: float = Field(default=0.0, ge=0, le=600)  # simulated before the car appears


class Carla(Strict):
    map: str  # OpenDRIVE
    town: str | None = None  # the server's own map of that road; without one it builds the road from ours
    address: IPv4Address = HERE
    port: int = Field(default=2000, ge=1, le=65535)
    traffic_manager_port: int = Field(default=8000, ge=1, le=65535)
    vehicles: int = Field(default=20, ge=0, le=200)


class Point(Strict):
    """In the map's coordinates: SUMO's, or OpenDRIVE's rather than CARLA's."""

    x_m: _Coordinate
    y_m: _Coordinate


class StartPose(Point):
    yaw_deg: float = Field(ge=-360, le=360)  # counter-clockwise from x


class WorldFile(Strict):
    version: Literal[1]
    sumo: Sumo | None = None
    carla: Carla | None = None
    start: StartPose
    goal: Point
    speed_mps: float = Field(default=8.0, ge=0.5, le=45)  # unless the map's limit is lower
    duration_s: float = Field(default=3600.0, gt=0, le=7200)
    controller: Settings = Settings()

    @model_validator(mode="after")
    def _one_simulator(self) -> Self:
        if (self.sumo is None) == (self.carla is None):
            raise ValueError("give either sumo or carla")
        return self
