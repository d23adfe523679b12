"""One road user's filter: its place, and its speed and heading with their rates."""

import cmath
import math
from dataclasses import dataclass, replace

from smpc.controller.arrays import clamp, wrap_angle
from smpc.firmware_bridge.messages import RoadUser, Track

STANDING_MPS = 0.5
_JERK_M2PS5 = 4.0  # spectral densities of what the model leaves out
_TURN_RAD2PS3 = 0.1
_SLIP_M2PS = 0.02  # a reported velocity is not quite the rate of the reported place
_YAW_NOISE_RAD = 0.01
_TURNS_ON_THE_SPOT_RAD = 0.3
_FIRST_ACCEL_MPS2, _FIRST_TURN_RADPS = 1.0, 0.1  # standard deviations of a new track
_HARDEST_MPS2 = 10.0
_NOISE_MEMORY = 40  # samples
_OUTLIER = 16.0  # of the variance


@dataclass(frozen=True)
class Estimate:
    """A road user as it was last seen. It faces the way that it moves, and its kind is set."""

    track: Track
    seen_s: float
    accel_mps2: float = 0.0
    turn_rate_radps: float = 0.0
    position_std_m: float = 0.0
    speed_std_mps: float = 0.0
    trailed: bool = False  # we were ahead of it then


def kind_of(track: Track) -> RoadUser:
    """What the sender says; otherwise size and speed decide."""
    if track.kind:
        return track.kind
    longest_m, speed_mps = max(track.length_m, track.width_m), abs(track.speed_mps)
    if longest_m < 1.2 and speed_mps < 4:
        return RoadUser.PEDESTRIAN
    if longest_m < 2.6 and min(track.length_m, track.width_m) < 1.1:
        return RoadUser.BICYCLE if speed_mps < 12 else RoadUser.MOTORCYCLE
    return RoadUser.CAR if longest_m < 7 else RoadUser.TRUCK


class LinkNoise:
    """The variances of the sender's places and speeds, learnt from all its tracks.

    A second difference of white noise has six times its variance, and next to nothing of real motion.
    """

    def __init__(self, position_m: float, speed_mps: float) -> None:
        self.position_m2, self.speed_m2ps2 = max(position_m, 0.01) ** 2, max(speed_mps, 0.01) ** 2
        self._samples = 3  # what the configured values are worth

    def learn(self, position_twice_m: complex, speed_twice_mps: float) -> None:
        self._samples = min(self._samples + 1, _NOISE_MEMORY)
        self.position_m2 = self._updated(self.position_m2, abs(position_twice_m) ** 2 / 12)  # two axes
        self.speed_m2ps2 = self._updated(self.speed_m2ps2, speed_twice_mps**2 / 6)

    def _updated(self, variance: float, sample: float) -> float:
        return max(variance + (min(sample, _OUTLIER * variance) - variance) / self._samples, 1e-4)


class _WithRate:
    """Kalman's filter for a measured value whose rate is a random walk."""

    def __init__(self, value: float, variance: float, rate_std: float) -> None:
        self.value, self.rate = value, 0.0
        self.variance, self._shared, self._rate_variance = variance, 0.0, rate_std**2

    def update(self, elapsed_s: float, measured: float, noise_variance: float, density: float) -> None:
        dt = elapsed_s
        self.value += dt * self.rate
        self.variance += dt * (2 * self._shared + dt * self._rate_variance) + density * dt**3 / 3
        self._shared += dt * self._rate_variance + density * dt**2 / 2
        self._rate_variance += density * dt
        surprise, total = measured - self.value, self.variance + noise_variance
        self.value += self.variance / total * surprise
        self.rate += self._shared / total * surprise
        self._rate_variance -= self._shared**2 / total
        self._shared *= noise_variance / total
        self.variance *= noise_variance / total


class TrackFilter:
    def __init__(self, name: str, report: Track, time_s: float, noise: LinkNoise) -> None:
        """`name` stays, whatever the sender calls it later."""
        self.name, self.first_seen_s = name, time_s
        self.sender_id, self.seen_s = report.id, time_s
        self._place_m, self._place_m2 = complex(report.x_m, report.y_m), noise.position_m2
        self._speed = _WithRate(report.speed_mps, noise.speed_m2ps2, _FIRST_ACCEL_MPS2)
        self._yaw = _WithRate(report.yaw_rad, _YAW_NOISE_RAD**2, _FIRST_TURN_RADPS)
        self._reported: tuple[complex, float] = self._place_m, report.speed_mps
        self._changes: tuple[complex, float] | None = None  # between the last two reports
        self._finish(report)

    def update(self, report: Track, time_s: float, noise: LinkNoise) -> None:
        elapsed_s, before_mps = time_s - self.seen_s, cmath.rect(self._speed.value, self._yaw.value)
        # A box is the same turned round, so the reading that is nearer to our heading counts.
        turned_rad, speed_mps = wrap_angle(report.yaw_rad - self._yaw.value), report.speed_mps
        if abs(turned_rad) > math.pi / 2:
            turned_rad, speed_mps = wrap_angle(turned_rad + math.pi), -speed_mps
        yaw_rad = self._yaw.value + turned_rad
        if abs(turned_rad - elapsed_s * self._yaw.rate) > _TURNS_ON_THE_SPOT_RAD:
            self._yaw = _WithRate(yaw_rad, _YAW_NOISE_RAD**2, _FIRST_TURN_RADPS)
        else:
            self._yaw.update(elapsed_s, yaw_rad, _YAW_NOISE_RAD**2, _TURN_RAD2PS3)
        self._speed.update(elapsed_s, speed_mps, noise.speed_m2ps2, _JERK_M2PS5)

        moved_m = elapsed_s * (before_mps + cmath.rect(self._speed.value, self._yaw.value)) / 2
        place_m = complex(report.x_m, report.y_m)
        self._place_m2 += _SLIP_M2PS * elapsed_s + (self._speed.variance + elapsed_s**2) * elapsed_s**2
        share = self._place_m2 / (self._place_m2 + noise.position_m2)
        self._place_m += moved_m + share * (place_m - self._place_m - moved_m)
        self._place_m2 *= 1 - share

        changes = place_m - self._reported[0] - moved_m, speed_mps - self._reported[1]
        if self._changes and elapsed_s < 0.25:
            noise.learn(changes[0] - self._changes[0], changes[1] - self._changes[1])
        self._reported, self._changes = (place_m, speed_mps), changes if elapsed_s < 0.25 else None
        self.sender_id, self.seen_s = report.id, time_s
        self._finish(report)

    def _finish(self, report: Track) -> None:
        if self._speed.value < -STANDING_MPS / 2:
            self._yaw.value += math.pi
            self._speed.value, self._speed.rate = -self._speed.value, -self._speed.rate
            self._reported, self._changes = (self._reported[0], -self._reported[1]), None
        place_m, speed_mps = self._place_m, max(self._speed.value, 0.0)
        sizes_m, yaw_rad = (report.length_m, report.width_m), wrap_angle(self._yaw.value)
        track = Track(
            self.name, place_m.real, place_m.imag, yaw_rad, speed_mps, *sizes_m, report.mixture, kind_of(report)
        )
        accel_mps2 = clamp(self._speed.rate, -_HARDEST_MPS2, _HARDEST_MPS2)
        stds = math.sqrt(self._place_m2), math.sqrt(self._speed.variance)
        self.estimate = Estimate(track, self.seen_s, accel_mps2, self._yaw.rate, *stds)

    def forget_prediction(self) -> None:
        """An outside predictor's points count from the message that held them."""
        self.estimate = replace(self.estimate, track=replace(self.estimate.track, mixture=None))
