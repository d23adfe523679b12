"""The bench file: which links join bench and service, and which of them are real hardware."""

from typing import Literal, Self

from pydantic import Field, model_validator

from smpc.controller.files.yaml_file import Strict
from smpc.controller.service.config import CanLink
from smpc.firmware_bridge.mabx.udp_codec import ByteOrder


class SerialPair(Strict):
    """Two ports joined by a null-modem cable."""

    bench: str
    service: str
    baud: int = Field(default=115_200, ge=115_200, le=4_000_000)


class CanPair(Strict):
    """Two adapters on one bus."""

    bench: CanLink
    service: CanLink


class BenchConfig(Strict):
    version: Literal[1]
    nav: Literal["ncom", "nmea", "udp"] = "ncom"
    serial: SerialPair | None = None
    can: CanPair | None = None
    mabx: Literal["can", "udp", "real"] = "can"  # emulated on either link, or a real box on the CAN bus
    byte_order: ByteOrder = "big"
    nav_port: int | None = Field(default=None, ge=1, le=65535)  # on loopback; by default a free one
    traffic_port: int | None = Field(default=None, ge=1, le=65535)

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if self.mabx == "real" and self.can is None:
            raise ValueError("a real MABX needs real CAN adapters; add can")
        return self
