"""From the sender's reports to one estimate per road user: which report is whose, and who is only out of sight."""

import cmath
import math
from dataclasses import replace

from smpc.controller.arrays import wrap_angle
from smpc.controller.estimation.others import Scene
from smpc.controller.estimation.track_filter import STANDING_MPS, Estimate, LinkNoise, TrackFilter
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import RoadUser, Track

MOVING_KEPT_S = 4.0
RESTING_KEPT_S = 10.0  # one that was coming to rest, or a pedestrian, who can leave anywhere
CONFIRMED_AFTER_S = 0.5  # a shorter sighting may be the sender's phantom, and is kept no longer than twice that
_MOST_TRACKS = 512  # twice what a message holds, and beyond every setting of smpc.max_vehicles
_FORGOTTEN_BEYOND_M = 250.0
_GATE_M, _GATE_SIGMAS, _GATE_MPS2, _WIDEST_GATE_M = 1.5, 4.0, 4.0, 6.0
_BRAKING_MPS2 = 0.7  # less than this may be noise
_ALONG_ROAD_RAD, _BESIDE_ROAD_M = 0.35, 5.0
_STRAIGHTENS_S = 1.0
_SAME_SIZE_M = 0.5


class Tracking:
    def __init__(self, settings: Settings, route: Route) -> None:
        self._route = route
        self._noise = LinkNoise(settings.prediction.position_noise_m, settings.prediction.speed_noise_mps)
        self._filters: dict[str, TrackFilter] = {}
        self._scene = Scene()

    def update(self, reported: Scene, own_place_m: complex | None, driving: bool, age_s: float = 0.0) -> Scene:
        """`age_s` is the message's, and it may be given again. While a person drives, nobody is kept for long."""
        time_s = reported.observed_s
        if time_s <= self._scene.observed_s:
            return self._scene
        unseen = dict(self._filters)
        for report, known in self._pairs(reported.tracks, unseen, time_s):
            if known:
                known.update(report, time_s, self._noise)
            else:
                self._begin(report, unseen, time_s)
        fresh = [known for known in self._filters.values() if known.seen_s == time_s]
        for known in fresh:
            if own_place_m is not None and _trails(known.estimate.track, own_place_m, age_s):
                known.estimate = replace(known.estimate, trailed=True)
        seen = [known.estimate for known in fresh]
        tracks, estimates = [estimate.track for estimate in seen], list(seen)
        newcomers = [known.estimate.track for known in fresh if known.first_seen_s == time_s]
        for name, known in unseen.items():
            known.forget_prediction()
            guess = self._carried_on(known.estimate, time_s)
            far = own_place_m is not None and abs(_place_m(guess) - own_place_m) > _FORGOTTEN_BEYOND_M
            left = any(_pulled_away(known.estimate.track, new, time_s - known.seen_s) for new in newcomers)
            if far or left or len(tracks) >= _MOST_TRACKS or not _may_be_there(known, guess, seen, time_s, driving):
                del self._filters[name]
            else:
                tracks.append(guess)
                estimates.append(known.estimate)
        self._scene = Scene(time_s, tuple(tracks), reported.lights, tuple(estimates))
        return self._scene

    def names(self) -> dict[str, str]:
        """Ours, by the id under which each road user was last reported."""
        return {known.sender_id: known.name for known in sorted(self._filters.values(), key=lambda known: known.seen_s)}

    def _pairs(
        self, reports: tuple[Track, ...], unseen: dict[str, TrackFilter], time_s: float
    ) -> list[tuple[Track, TrackFilter | None]]:
        """By id where the place agrees, and the rest by place: senders swap ids, and give new ones."""
        by_id = {known.sender_id: known for known in sorted(unseen.values(), key=lambda known: known.seen_s)}
        pairs: list[tuple[Track, TrackFilter | None]] = []
        strangers = []
        for report in reports:
            known = by_id.get(report.id)
            if known and self._misfit(known, report, time_s, math.inf) < 1:
                pairs.append((report, unseen.pop(known.name)))
            else:
                strangers.append(report)
        for report in strangers:
            misfits = {name: self._misfit(known, report, time_s, _WIDEST_GATE_M) for name, known in unseen.items()}
            nearest = min(misfits, key=misfits.__getitem__, default=None)
            pairs.append((report, unseen.pop(nearest) if nearest is not None and misfits[nearest] < 1 else None))
        return pairs

    def _misfit(self, known: TrackFilter, report: Track, time_s: float, widest_m: float) -> float:
        """The distance from where it should be, as a share of what noise and manoeuvres can explain."""
        track, elapsed_s = known.estimate.track, time_s - known.seen_s
        expected_m = _place_m(track) + cmath.rect(elapsed_s * track.speed_mps, track.yaw_rad)
        gate_m = _GATE_M + _GATE_SIGMAS * math.sqrt(self._noise.position_m2) + _GATE_MPS2 * elapsed_s**2
        return abs(_place_m(report) - expected_m) / min(gate_m, widest_m)

    def _begin(self, report: Track, unseen: dict[str, TrackFilter], time_s: float) -> None:
        # An id that has jumped, and left nobody at its old place, is the sender's correction.
        name = next((known.name for known in unseen.values() if known.sender_id == report.id), None)
        if name is not None:
            del unseen[name]
        else:
            name = report.id
            while name in self._filters:  # another has kept this name through a swap
                name += "'"
        self._filters[name] = TrackFilter(name, report, time_s, self._noise)

    def _carried_on(self, estimate: Estimate, time_s: float) -> Track:
        """Our best guess: it keeps its speed or its braking, and follows our road if it did so."""
        track, elapsed_s, curve = estimate.track, time_s - estimate.seen_s, self._route.curve
        if track.speed_mps < STANDING_MPS:
            return replace(track, speed_mps=0.0)
        decel_mps2 = -estimate.accel_mps2 if estimate.accel_mps2 < -_BRAKING_MPS2 else 0.0
        moving_s = min(elapsed_s, track.speed_mps / decel_mps2) if decel_mps2 else elapsed_s
        speed_mps = max(track.speed_mps - decel_mps2 * moving_s, 0.0)
        way_m = moving_s * (track.speed_mps + speed_mps) / 2
        place_m, yaw_rad = _place_m(track) + cmath.rect(way_m, track.yaw_rad), track.yaw_rad

        s_m, offset_m = curve.project(track.x_m, track.y_m)
        right_m, left_m = self._route.edges_m(s_m)
        turned_rad = wrap_angle(track.yaw_rad - float(curve.heading_rad(s_m)))
        if right_m - _BESIDE_ROAD_M < offset_m < left_m + _BESIDE_ROAD_M and abs(turned_rad) < _ALONG_ROAD_RAD:
            left_over = math.exp(-moving_s / _STRAIGHTENS_S)
            offset_m += track.speed_mps * math.sin(turned_rad) * _STRAIGHTENS_S * (1 - left_over)
            place_m, road_rad = curve.pose(s_m + way_m, offset_m)
            place_m, yaw_rad = complex(place_m), float(road_rad) + turned_rad * left_over
        return replace(track, x_m=place_m.real, y_m=place_m.imag, yaw_rad=yaw_rad, speed_mps=speed_mps)


def _may_be_there(known: TrackFilter, guess: Track, seen: list[Estimate], time_s: float, driving: bool) -> bool:
    """A standing vehicle cannot have left unseen, so it stays until somebody is seen in its place."""
    last, unseen_s = known.estimate.track, time_s - known.seen_s
    if any(abs(_place_m(other.track) - _place_m(guess)) < (other.track.width_m + guess.width_m) / 4 for other in seen):
        return False
    if known.seen_s - known.first_seen_s < CONFIRMED_AFTER_S:
        return unseen_s <= 2 * CONFIRMED_AFTER_S + 0.2
    if driving and last.speed_mps < STANDING_MPS and last.kind is not RoadUser.PEDESTRIAN:
        return True
    return unseen_s <= (RESTING_KEPT_S if driving and guess.speed_mps == 0 else MOVING_KEPT_S)


def _pulled_away(stood: Track, new: Track, unseen_s: float) -> bool:
    """Whether a new track is a lost vehicle that has started: the same size, straight ahead, and at a fitting speed."""
    if stood.speed_mps >= STANDING_MPS or new.speed_mps < STANDING_MPS or new.kind is not stood.kind:
        return False
    # On an arc, the chord lies midway between the two headings.
    turned_rad = wrap_angle(new.yaw_rad - stood.yaw_rad)
    moved_m = (_place_m(new) - _place_m(stood)) * cmath.rect(1.0, -stood.yaw_rad - turned_rad / 2)
    in_line = abs(turned_rad) < math.pi / 2 and abs(moved_m.imag) < _GATE_M
    alike = abs(new.length_m - stood.length_m) + abs(new.width_m - stood.width_m) < _SAME_SIZE_M
    return in_line and alike and new.speed_mps**2 / (2 * _GATE_MPS2) <= moved_m.real <= new.speed_mps * unseen_s


def _trails(track: Track, own_place_m: complex, age_s: float) -> bool:
    return ((own_place_m - _place_m(track)) * cmath.rect(1.0, -track.yaw_rad)).real > age_s * track.speed_mps


def _place_m(track: Track) -> complex:
    return complex(track.x_m, track.y_m)
