"""Filtered tracks in, forecasts out."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.estimation.others import Scene
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.prediction.forecast import Forecast, Mode
from smpc.controller.prediction.learned import familiarity
from smpc.controller.prediction.learned.anchors import BRAKE, Anchors, mode_names
from smpc.controller.prediction.learned.calibration import WIDEST_STDS_M, Calibration, states_of, variances_m2
from smpc.controller.prediction.learned.features import Describer
from smpc.controller.prediction.learned.history import History
from smpc.controller.prediction.learned.network import evaluate
from smpc.controller.prediction.learned.noise import spreads
from smpc.controller.prediction.learned.outputs import LOGIT, motions, noises
from smpc.controller.prediction.learned.paths import box_yaws_rad, mean_paths
from smpc.controller.prediction.learned.road_users import RoadUsers
from smpc.controller.prediction.learned.ways import LEFT, OWN, RIGHT, Ways
from smpc.controller.prediction.learned.weights import Weights
from smpc.controller.prediction.motion import STANDING_MPS
from smpc.controller.road.lanes import LaneMap
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import Track

_NEGLIGIBLE = 0.04  # of eps: the most that one road user's omitted modes come to. The planner takes it off eps
_LOOKS_M, _LOOKS_S = 30.0, 6.0  # how far off one who stands heeds us
_QUEUES_M = 4.0  # one who stands so close behind us waits for us to go
_SAME_WAY = 0.9  # cosine


class LearnedPredictor:
    NOT_STATE = ("_describer", "_weights", "_times_s")  # left out of a checkpoint

    def __init__(self, settings: Settings, lanes: LaneMap, weights: Weights) -> None:
        self._settings, self._weights = settings, weights
        self._describer = Describer(lanes)
        self._times_s = np.arange(settings.lookahead_steps + 1) * settings.smpc.step_s
        self._history = History()

    def forecasts(self, scene: Scene, wanted: Sequence[Track], us: Estimate, start_s: float) -> list[Forecast]:
        """Of the `wanted` tracks of the scene, from `start_s` on. The same scene may be given again."""
        if not scene.tracks:
            return []
        noticed = [_seen_at(us, scene.observed_s)] if self._settings.prediction.follower_brake_mps2 else []
        users = RoadUsers.of(scene, noticed)
        self._history.observe(scene.observed_s, users)
        if not wanted:
            return []
        row_of = {name: row for row, name in enumerate(users.ids[: len(scene.tracks)])}
        rows = np.array([row_of[track.id] for track in wanted])
        _, ways, features = self._describer.describe(users, self._history, scene.lights, rows)
        anchors = Anchors.of(users, ways)
        given = evaluate(self._weights, features, ways.first)[anchors.way, anchors.profile].astype(float)

        calibration = self._weights.calibration(states_of(users.speed_mps[rows]))
        owner = ways.first.cumsum()[anchors.way] - 1
        logits = given[:, LOGIT] / calibration.temperature[owner]
        if noticed:
            starts = _starts_into_us(users, ways, anchors)
            logits += math.log(self._settings.prediction.start_into_us_odds) * starts
        probability = _softmax(logits, owner)
        self._fix_lane_keeping(probability, anchors, owner, wanted)
        kept = _worth_keeping(probability, owner, anchors.profile == BRAKE, _NEGLIGIBLE * self._settings.smpc.epsilon)
        anchors, given, owner, probability = anchors.only(kept), given[kept], owner[kept], probability[kept]
        known = np.bincount(owner, probability)
        probability /= known[owner]

        excess = familiarity.excesses(users, self._weights.arrays["familiar"])[rows]
        sources = _calibrated(noises(given), probability, owner, calibration, doubt=1 + excess.max(axis=1))
        smpc, age_s = self._settings.smpc, max(start_s - scene.observed_s, 0.0)
        motion = motions(anchors, given)
        means, yaws_rad = mean_paths(self._describer.atlas, users, ways, anchors.way, motion, age_s + self._times_s)
        transitions, added, covariances = spreads(sources, yaws_rad[:, : smpc.steps + 1], age_s, smpc.step_s)
        boxes_rad = box_yaws_rad(users, ways.user[anchors.way], means, yaws_rad)
        columns = mode_names(ways, anchors), probability.tolist(), means, boxes_rad, transitions, added
        modes = list(map(Mode, *columns, [None] * len(kept), covariances))

        ends, stds = np.bincount(owner).cumsum().tolist(), self._measurement_stds(users, rows, age_s)
        omitted = np.maximum(1 - known, 0.0).tolist()
        forecasts = [
            Forecast(track.id, track.length_m, track.width_m, tuple(modes[start:end]), std, omitted=rest)
            for track, start, end, std, rest in zip(wanted, [0, *ends], ends, stds, omitted, strict=False)
        ]
        self._mark_doubts(forecasts, users, rows, excess)
        return forecasts

    def _mark_doubts(self, forecasts: list[Forecast], users: RoadUsers, rows: Ints, excess: Floats) -> None:
        for index in (users.unseen_s[rows] > 0).nonzero()[0].tolist():  # its modes cannot be told apart unseen
            alike = np.zeros((len(forecasts[index].modes), self._settings.smpc.steps + 1), dtype=np.intp)
            forecasts[index] = replace(forecasts[index], branches=alike)
        for index in np.flatnonzero(excess.any(axis=1)).tolist():
            reason = familiarity.reason(users, rows[index], excess[index], self._weights.arrays["familiar"])
            widened = f"Its spread is up to {1 + excess[index].max():.1f}-fold"
            forecasts[index] = replace(forecasts[index], unfamiliar=f"{reason}. {widened}")

    def _fix_lane_keeping(self, probability: Floats, anchors: Anchors, owner: Ints, wanted: Sequence[Track]) -> None:
        """Within each of the two groups, the modes keep their odds."""
        fixed = self._settings.prediction.keep_probability
        for index, keep in ((index, fixed[track.id]) for index, track in enumerate(wanted) if track.id in fixed):
            changes = (owner == index) & np.isin(anchors.role, (LEFT, RIGHT))
            if changes.any():
                for group, total in ((changes, 1 - keep), ((owner == index) & ~changes, keep)):
                    probability[group] *= total / probability[group].sum()

    def _measurement_stds(self, users: RoadUsers, rows: Ints, age_s: float) -> Floats:
        """(rows, 4): what the settings declare, or more where a track's filter is less sure."""
        declared = self._settings.prediction
        position_m = np.maximum(
            users.position_std_m[rows], declared.position_noise_m + age_s * declared.speed_noise_mps
        )
        speed_mps = np.maximum(users.speed_std_mps[rows], declared.speed_noise_mps)
        return np.array([position_m, position_m, speed_mps, speed_mps]).T


def _calibrated(sources: Floats, probability: Floats, owner: Ints, calibration: Calibration, doubt: Floats) -> Floats:
    own_m2 = variances_m2(sources)
    log_variance = np.bincount(owner, probability * np.log(own_m2.sum(axis=1))).astype(float)
    widening = doubt * calibration.widening(log_variance)
    return sources * np.minimum(widening[owner, None] ** 2, WIDEST_STDS_M**2 / own_m2)[..., None]


def _seen_at(us: Estimate, time_s: float) -> Estimate:
    """Our own state is later than the observation of the others."""
    back_m = cmath.rect(us.track.speed_mps * (us.seen_s - time_s), us.track.yaw_rad)
    track = replace(us.track, x_m=us.track.x_m - back_m.real, y_m=us.track.y_m - back_m.imag)
    return Estimate(track, time_s, us.accel_mps2, us.turn_rate_radps)


def _starts_into_us(users: RoadUsers, ways: Ways, anchors: Anchors) -> Bools:
    """Per mode; we are the last of `users`. One who stands looks before it goes, which training shows too seldom."""
    user = ways.user[anchors.way]
    near = np.abs(users.place_m - users.place_m[-1]) < _LOOKS_M + _LOOKS_S * users.speed_mps[-1]
    across = np.cos(users.yaw_rad - users.yaw_rad[-1]) < _SAME_WAY
    pulls_out = (anchors.role != OWN) & ~ways.first[anchors.way]
    to_us_m = (users.place_m[-1] - users.place_m) * np.exp(-1j * users.yaw_rad)
    gap_m = to_us_m.real - (users.length_m + users.length_m[-1]) / 2
    queues = (gap_m > 0) & (gap_m < _QUEUES_M) & (np.abs(to_us_m.imag) < users.width_m[-1])
    queues &= users.speed_mps[-1] < STANDING_MPS
    return (near & (users.speed_mps < STANDING_MPS))[user] & ((across | queues)[user] | pulls_out) & ~anchors.stands


def _worth_keeping(probability: Floats, owner: Ints, brakes: Bools, allowance: float) -> Ints:
    """An owner's rare modes go if together they fit the allowance. A leader may always brake."""
    rare = (probability < allowance) & ~brakes
    rare &= probability * np.bincount(owner, rare)[owner] < allowance
    return (~rare).nonzero()[0]


def _softmax(logits: Floats, owner: Ints) -> Floats:
    """Over each owner's modes. None is quite zero."""
    highest = np.maximum.reduceat(logits, np.diff(owner, prepend=-1).nonzero()[0])
    odds = np.exp(np.maximum(logits - highest[owner], -30.0))
    return odds / np.bincount(owner, odds)[owner]
