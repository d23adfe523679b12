"""A filtered scene as columns, one row per road user."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Complexes, Floats, Ints
from smpc.controller.estimation.others import Scene
from smpc.controller.estimation.track_filter import Estimate, kind_of
from smpc.firmware_bridge.messages import RoadUser, Track

KINDS = tuple(RoadUser)
_KIND_NUMBERS = {kind: number for number, kind in enumerate(KINDS)}


class Columns(NamedTuple):
    """`RoadUsers` as kernels read them."""

    place_m: Complexes
    heading: Complexes  # of unit length
    yaw_rad: Floats
    speed_mps: Floats
    length_m: Floats
    width_m: Floats
    accel_mps2: Floats
    turn_rate_radps: Floats
    position_std_m: Floats
    speed_std_mps: Floats
    unseen_s: Floats
    kind: Ints


class RoadUsers(NamedTuple):
    """One who is out of sight is where the tracker has carried it.

    If that is at rest, it counts as seen there. A Gaussian for its having left would reach as far back as forwards.
    """

    ids: list[str]
    place_m: Complexes
    kind: Ints
    yaw_rad: Floats
    speed_mps: Floats
    length_m: Floats
    width_m: Floats
    accel_mps2: Floats
    turn_rate_radps: Floats
    position_std_m: Floats
    speed_std_mps: Floats
    unseen_s: Floats

    @classmethod
    def of(cls, scene: Scene, extra: Sequence[Estimate] = ()) -> "RoadUsers":
        known = {estimate.track.id: estimate for estimate in scene.estimates}
        pairs = [(track, known.get(track.id) or Estimate(track, scene.observed_s)) for track in scene.tracks]
        pairs += [(estimate.track, estimate) for estimate in extra]
        table = np.array([_row(track, estimate, scene.observed_s) for track, estimate in pairs]).reshape(-1, 12)
        x_m, y_m, kind, *others = table.T.copy()
        return cls([track.id for track, _ in pairs], x_m + 1j * y_m, kind.astype(np.intp), *others)

    @property
    def columns(self) -> Columns:
        return Columns._make([self.place_m, np.exp(1j * self.yaw_rad), *self[3:], self.kind])


def _row(track: Track, estimate: Estimate, observed_s: float) -> tuple[float, ...]:
    return (
        track.x_m,
        track.y_m,
        _KIND_NUMBERS[kind_of(track)],
        track.yaw_rad,
        max(track.speed_mps, 0.0),
        track.length_m,
        track.width_m,
        estimate.accel_mps2,
        estimate.turn_rate_radps,
        estimate.position_std_m,
        estimate.speed_std_mps,
        observed_s - estimate.seen_s if track.speed_mps > 0 else 0.0,
    )
