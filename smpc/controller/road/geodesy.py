import math
from dataclasses import dataclass
from typing import Any

import pymap3d


@dataclass(frozen=True)
class LocalFrame:
    """The east-north plane that touches the WGS-84 ellipsoid at the origin. Height is ignored."""

    lat_deg: float
    lon_deg: float

    def to_local(self, lat_deg: Any, lon_deg: Any) -> tuple[Any, Any]:
        east_m, north_m, _ = pymap3d.geodetic2enu(lat_deg, lon_deg, 0.0, self.lat_deg, self.lon_deg, 0.0)
        return east_m, north_m

    def to_geodetic(self, x_m: Any, y_m: Any) -> tuple[Any, Any]:
        drop_m = (x_m**2 + y_m**2) / (2 * 6.371e6)  # the ellipsoid falls away under the plane
        lat_deg, lon_deg, _ = pymap3d.enu2geodetic(x_m, y_m, -drop_m, self.lat_deg, self.lon_deg, 0.0)
        return lat_deg, lon_deg

    def convergence_rad(self, lon_deg: float) -> float:
        """How far true north at that longitude is turned counter-clockwise from our y axis."""
        return math.radians((lon_deg - self.lon_deg + 180) % 360 - 180) * math.sin(math.radians(self.lat_deg))

    def yaw_rad(self, heading_deg: float, lon_deg: float) -> float:
        return math.pi / 2 - math.radians(heading_deg) + self.convergence_rad(lon_deg)

    @classmethod
    def through(cls, lat_deg: float, lon_deg: float, x_m: float, y_m: float) -> "LocalFrame":
        """The frame in which that place has the coordinates (x, y)."""
        frame = cls(lat_deg, lon_deg)
        for _ in range(8):
            east_m, north_m = frame.to_local(lat_deg, lon_deg)
            frame = cls(*map(float, frame.to_geodetic(east_m - x_m, north_m - y_m)))
        return frame
