"""Before or after? The choice is not convex, so a search over speed profiles makes it ahead of the QP."""

from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints, slopes
from smpc.controller.planning.profiles import speed_profiles
from smpc.controller.planning.reference import Reference
from smpc.controller.policy.collision_rows import Anchors
from smpc.controller.policy.model import ACCEL, HEADING, OFFSET, SPEED, S
from smpc.controller.policy.obstacles import Obstacles
from smpc.controller.policy.risk import expected_sigmas
from smpc.controller.policy.terminal_rows import Beyond
from smpc.controller.road.occupancy import Boxes, Occupancy, occupancy
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings

_SAME_WAY = 0.7  # cosine
_OWN_VARIANCE_M2 = 0.04
_CROSSING_BERTH = 0.7
_GO_MARGIN_M = 1.0  # to spare, before we newly decide to pass first
_HOLD_MARGIN_M = 0.5
_HOLD_MPS = 1.5
_REACHABLE_M = 1.5
_COMFORT_GAP_M = 1.5
_WAITING_GAP_M = 2.5
_BESIDE_SPARE_M = 0.5
_LONG_SHOT = 0.1
_CROSSING_LONG_SHOT = 0.04  # by the time that such a mode shows, we are in the junction
_ROLLING_MPS = 1.0
_PAST_GATE_M = 1.0  # this far over it we still wait
_FROM_GATE_MPS = 6.0
_MERGED_S = 3.0  # by then a driver whose lane we have joined has reacted


class Side:
    """Plain numbers, since numpy takes an enum slowly."""

    BESIDE = 0  # no order along the path; the last plan sets the half-planes
    AFTER = 1
    BEFORE = 2


HeldSides = dict[tuple[str, str], int]  # by vehicle id and mode name


@dataclass(frozen=True, eq=False)
class Order:
    sides: Ints  # (J, slots)
    profiles: Ints  # (J,)


def furthest_m(state: Floats, reference: Reference, settings: Settings) -> float:
    """The end of the stretch on which conflicts are looked for."""
    return max(reference.s_m[-1], state[S] + state[SPEED] * (len(reference.s_m) - 1) * settings.smpc.step_s) + 25


class Passing:
    """The conflicts of one tick, in the plane of arc length and time."""

    def __init__(
        self,
        state: Floats,
        reference: Reference,
        obstacles: Obstacles,
        held: HeldSides,
        route: Route,
        settings: Settings,
    ) -> None:
        self._state, self._reference, self._obstacles, self._settings = state, reference, obstacles, settings
        self._steps = settings.smpc.steps
        self._times_s = np.arange(len(reference.s_m)) * settings.smpc.step_s
        ahead_m = furthest_m(state, reference, settings) - state[S]
        stations = reference.path.stations(state[S], ahead_m, route.curve, settings.vehicle)
        boxes, across_m = self._inflated(state[HEADING] + route.curve.heading_rad(state[S]))
        self._taken = self._without_long_shots(occupancy(boxes, stations, 2 * _OWN_VARIANCE_M2**0.5, across_m))
        self.blocks: Bools = (self._taken.high_m > state[S] - settings.vehicle.length_m).any(axis=1)
        cuts_in = (self.blocks & np.isinf(self._taken.low_m[:, 0])).nonzero()[0]
        self.intruders = {obstacles.names[index] for index in cuts_in.tolist()}
        self._classify(route, across_m)
        self._gates_m = self._gates(route)
        self._speeds_mps, self._s_m = speed_profiles(state, reference, settings, (self._open & ~self._same_way).any())
        self._overlaps(held)

    def _inflated(self, yaw_rad: float) -> tuple[Boxes, Floats]:
        """By the clearance and its sigmas at the end of the horizon, so that the QP can hold what is chosen.

        Sideways the sigmas count only across our path: a car in the next lane is passed by steering, not by waiting.
        """
        obstacles, boxes = self._obstacles, self._obstacles.boxes
        round_m2 = obstacles.round_m2[:, -1:] + _OWN_VARIANCE_M2
        longer_m2 = (obstacles.oval_m2[:, -1:] / obstacles.backs[:, -1:] ** 2).real
        grown = np.minimum(self._times_s / self._times_s[self._steps], 1.0)
        # Crossing traffic keeps most of its berth, or we would creep up to it as its uncertainty shrinks.
        grown = np.where(np.cos(boxes.yaw_rad[:, :1] - yaw_rad) > _SAME_WAY, grown, _CROSSING_BERTH)
        grown *= 2 * expected_sigmas(obstacles.probability, self._settings.smpc)[:, None]  # on both sides
        along_m, across_m = np.sqrt(round_m2 + longer_m2) * grown, np.sqrt(round_m2 - longer_m2) * grown
        clear_m = 2 * self._settings.smpc.clearance_m
        length_m, width_m = boxes.length_m + clear_m + along_m, boxes.width_m + clear_m
        return Boxes(boxes.position_m, boxes.yaw_rad, length_m, width_m), across_m

    def _without_long_shots(self, taken: Occupancy) -> Occupancy:
        """An unlikely mode counts within the horizon only. It will have shown before anything later matters."""
        leads = np.isfinite(taken.low_m[:, 0]) & (taken.alignment[:, 0] > _SAME_WAY)  # a leader may always brake
        first_m = np.abs(self._obstacles.places_m[:, 1] - self._obstacles.places_m[:, 0])
        crosses = (taken.alignment[:, 0] <= _SAME_WAY) & (first_m > _ROLLING_MPS * self._settings.smpc.step_s)
        unlikely = self._obstacles.probability < np.where(crosses, _CROSSING_LONG_SHOT, _LONG_SHOT)
        ignored = (unlikely & ~leads).nonzero()[0], slice(self._steps + 1, None)
        taken.low_m[ignored], taken.deep_low_m[ignored], taken.high_m[ignored] = np.inf, np.inf, -np.inf
        return taken

    def _classify(self, route: Route, across_m: Floats) -> None:
        """Leaders and followers leave no choice, nor does a neighbour while there is room beside it."""
        taken, s_m = self._taken, self._state[S]
        blocked = taken.blocked
        self._first = first = blocked.argmax(axis=1)
        self._aligned = aligned = taken.alignment > _SAME_WAY
        self._same_way = aligned[:, 0] & aligned[np.arange(len(first)), first]
        path = self._reference.path
        offsets_m = taken.left_m + np.interp(taken.s_m, path.s_m, path.offset_m)
        right_m, left_m = route.edges_m(taken.s_m)
        rooms_m = np.where(offsets_m[:, :1] > self._state[OFFSET], offsets_m - right_m, left_m - offsets_m)
        needed_m = self._settings.vehicle.width_m + self._settings.smpc.clearance_m + _BESIDE_SPARE_M
        # Within the horizon the QP tells whether the sigmas fit as well. Beyond it, nothing else does.
        rooms_m[:, self._steps + 1 :] -= across_m[:, self._steps + 1 :] / 2
        rooms_m -= self._obstacles.boxes.width_m / 2
        roomy = rooms_m.min(axis=1, initial=np.inf, where=self._until_passed()) > needed_m

        in_line = self._same_way & blocked[:, 0]
        alongside = (taken.low_m[:, 0] + self._settings.smpc.clearance_m < s_m) & (s_m < taken.high_m[:, 0] - 1.0)
        in_line &= ~(alongside & roomy)
        self._forced = np.where(in_line, np.where(taken.s_m[:, 0] > s_m, Side.AFTER, Side.BEFORE), Side.BESIDE)
        behind = (self._same_way & (taken.s_m[:, 0] < s_m - self._settings.vehicle.length_m)).tolist()
        self.followers = [name for name, index in self._obstacles.first.items() if behind[index]]
        # One whose front has reached our middle is beside us. It cannot be outrun, and need not see us.
        trails = aligned[:, 0] & (taken.s_m[:, 0] + self._obstacles.boxes.length_m[:, 0] / 2 < s_m)
        self.trailing = {name for name, index in self._obstacles.first.items() if trails[index]}
        self._open = blocked.any(axis=1) & ~(in_line | (self._same_way & roomy))

    def _until_passed(self) -> Bools:
        """(M, T): when the room beside each counts. That is the horizon, or as long as slowing to its speed takes."""
        s_m, times_s, settings = self._taken.s_m, self._times_s, self._settings
        closing_mps = self._state[SPEED] - (s_m[:, 1:2] - s_m[:, :1]) / settings.smpc.step_s
        clear_m = s_m + (self._obstacles.boxes.length_m + settings.vehicle.length_m) / 2
        not_passed = self._state[S] + self._state[SPEED] * times_s < clear_m
        return (times_s <= times_s[self._steps]) | (not_passed & (times_s < closing_mps / settings.stop_decel_mps2))

    def _gates(self, route: Route) -> Floats:
        """(M, T). To give way in a junction is to wait before it, not in the way of the rest."""
        taken, state, settings = self._taken, self._state, self._settings
        half_m, speed_mps = settings.vehicle.length_m / 2, state[SPEED]
        lagged_m = speed_mps * settings.vehicle.accel_lag_s * max(1 + state[ACCEL] / settings.limits.decel_mps2, 0.0)
        rest_m = state[S] + lagged_m + speed_mps**2 / (2 * settings.limits.decel_mps2)
        zones_m = [(a - half_m, b + half_m) for a, b in route.junctions_m if rest_m < a - half_m + _PAST_GATE_M]
        gates_m = np.full(taken.low_m.shape, np.inf)
        for gate_m, end_m in zones_m[:2]:
            crosses = (self._open & ~self._same_way)[:, None] & (taken.low_m < end_m) & (taken.high_m > gate_m)
            # We may set out so as to arrive just after it has passed.
            opens_s = np.where(crosses, self._times_s - np.maximum(taken.low_m - gate_m, 0.0) / _FROM_GATE_MPS, -np.inf)
            shut = self._times_s <= opens_s.max(axis=1, keepdims=True) + settings.reference.crossing_gap_s / 2
            gates_m = np.where(shut, np.minimum(gates_m, max(gate_m, rest_m + 0.2)), gates_m)
        return gates_m

    def _overlaps(self, held: HeldSides) -> None:
        """(P, M): by how much each profile fails to stay after, or before, each obstacle."""
        taken = self._taken
        # A driver who follows us will react, so one is not outrun beyond the horizon.
        steps, high_m = self._steps, taken.high_m.copy()
        high_m[self._same_way, steps + 1 :] = -np.inf
        joins_s = self._times_s[np.minimum(self._first, steps)][:, None]
        high_m[self._aligned & (self._times_s > joins_s + _MERGED_S)] = -np.inf
        going = np.array([held.get(name) == Side.BEFORE for name in self._obstacles.names], dtype=bool)
        # Once we go, noise on its speed must not turn us back: a stop halfway is the worst of both.
        later_s = np.maximum(self._times_s - self._times_s[self._steps], 0.0)
        self._high_m = high_m = high_m - _HOLD_MPS * going[:, None] * later_s
        after_m = (self._s_m[:, None] - np.minimum(taken.low_m, self._gates_m)).max(axis=-1) + _HOLD_MARGIN_M * going
        spared_m = high_m
        if (early := ~(going | self._same_way)).any():
            shifts = np.arange(round(self._settings.reference.crossing_gap_s / self._settings.smpc.step_s) + 1)
            soon = shifts[:, None] + np.arange(len(self._times_s))
            spared_m = high_m.copy()
            spared_m[early] = high_m[early].take(soon, axis=1, mode="clip").max(axis=1)
        before_m = (spared_m - self._s_m[:, None]).max(axis=-1) + np.where(going, -_HOLD_MARGIN_M, _GO_MARGIN_M)
        self._after_m, self._before_m = np.maximum(after_m, 0.0), np.maximum(before_m, 0.0)

    def choose(self, slots: Ints) -> Order:
        """Per joint mode, the profile nearest the reference among those that clear every obstacle."""
        overlap_m = np.where(self._open, np.minimum(self._after_m, self._before_m), 0.0)
        overlap_m = np.where(self._forced == Side.AFTER, self._after_m, overlap_m)
        slowness = ((self._speeds_mps - self._reference.speed_mps) ** 2).sum(axis=1) / len(self._times_s)
        scores = slowness[:, None] + 1e3 * overlap_m[:, slots].sum(axis=-1)
        if self._settings.smpc.policy == "open-loop":  # one sequence must serve every mode
            scores = np.broadcast_to(scores.sum(axis=1, keepdims=True), scores.shape)
        profiles = scores.argmin(axis=0)
        sides = np.where(self._before_m < self._after_m, Side.BEFORE, Side.AFTER)
        sides = np.where(self._same_way & (overlap_m > _REACHABLE_M), Side.BESIDE, sides)
        return Order(np.where(self._open, sides, self._forced)[profiles[:, None], slots], profiles)

    def alternative(self, order: Order, slots: Ints) -> Order | None:
        """Yield wherever that is within reach; failing that, go first or stay beside."""
        ahead = self._taken.s_m[:, 0] > self._state[S]
        may_yield = self.blocks & (self._after_m.min(axis=0) < _REACHABLE_M) & (self._forced == Side.BESIDE)
        may_yield &= ahead | ~self._same_way
        if (change := may_yield[slots] & (order.sides != Side.AFTER)).any():
            return Order(np.where(change, Side.AFTER, order.sides), order.profiles)
        may_go = self._open & (self._same_way | (self._before_m[0] < _REACHABLE_M + _GO_MARGIN_M))
        if (change := may_go[slots] & (order.sides == Side.AFTER)).any():
            other = np.where(self._same_way, Side.BESIDE, Side.BEFORE)[slots]
            return Order(np.where(change, other, order.sides), np.where(change.any(axis=1), 0, order.profiles))
        return None

    def held(self, order: Order, slots: Ints, probability: Floats) -> HeldSides:
        names, rising = (self._obstacles.names, probability.argsort())  # the likeliest joint mode has the last word
        pairs = zip(slots[rising].ravel().tolist(), order.sides[rising].ravel().tolist(), strict=True)
        return {names[slot]: side for slot, side in dict(pairs).items()}

    def behind(self, order: Order, slots: Ints, stop_m: float) -> tuple[tuple[str, str] | None, ...]:
        """Per joint mode, the obstacle that limits us most; None where a fixed stop comes first."""
        if not slots.size:
            return (None,) * len(slots)
        rooms_m = (self._taken.low_m - self._s_m[1]).min(axis=1)  # ahead of driving on as we wish
        rooms_m = np.where(order.sides == Side.AFTER, rooms_m[slots], np.inf)
        stops_m = self._obstacles.stop_at_m[slots].min(axis=1, initial=stop_m) - self._s_m[1, -1]
        nearest = np.arange(len(slots)), rooms_m.argmin(axis=1)
        pairs = zip(slots[nearest].tolist(), (rooms_m[nearest] < stops_m).tolist(), strict=True)
        return tuple([self._obstacles.names[slot] if limits else None for slot, limits in pairs])

    def anchors(self, order: Order, slots: Ints, guess: Floats) -> Anchors:
        """The guess, moved along the path to the chosen side of each obstacle."""
        horizon, sides, path = slice(0, self._steps + 1), order.sides[..., None], self._reference.path
        highest_m = np.minimum.accumulate(self._taken.low_m[:, ::-1], axis=1)[:, ::-1]
        highest_m = np.where(sides == Side.AFTER, np.maximum(highest_m[slots, horizon], self._state[S]), np.inf)
        lowest_m = np.maximum.accumulate(self._high_m[:, horizon], axis=1)
        lowest_m = np.where(sides == Side.BEFORE, lowest_m[slots], -np.inf)
        s_m = np.minimum(np.maximum(guess[:, None, :, S], lowest_m), highest_m)
        moved = s_m != guess[:, None, :, S]
        return Anchors(
            s_m,
            np.where(moved, np.interp(s_m, path.s_m, path.offset_m), guess[:, None, :, OFFSET]),
            np.where(moved, np.interp(s_m, path.s_m, path.heading_rad), guess[:, None, :, HEADING]),
        )

    def beyond(self, order: Order, slots: Ints, stop_m: float, gated: bool = True) -> Beyond:
        """Without `gated` we only prefer to wait before a junction. The others' paths in it stay barred."""
        later, settings, taken = slice(self._steps, None), self._settings, self._taken
        speeds_mps = np.maximum(slopes(taken.s_m, settings.smpc.step_s), 0.0)
        gaps_m = np.where(self._same_way[:, None], _following_gap_m(speeds_mps, settings), _WAITING_GAP_M)
        # The allowance for our own error is left out of the hard limit: the rows are tightened by it themselves.
        hard_m = np.minimum(taken.deep_low_m, self._gates_m) if gated else taken.deep_low_m
        comfort_m = np.minimum(taken.low_m - gaps_m, self._gates_m - _PAST_GATE_M)
        after = (order.sides == Side.AFTER)[..., None]
        hard_m, comfort_m = np.array([hard_m, comfort_m])[:, slots].min(axis=2, initial=np.inf, where=after)
        stops_m = self._obstacles.stop_at_m[slots].min(axis=1, initial=np.inf) - settings.vehicle.length_m / 2
        # The set asks us to be able to stop, never to back up.
        here_m = self._state[S] + min(self._state[SPEED], 0.1) + 1e-3
        here_m += settings.vehicle.accel_lag_s**2 * settings.stop_decel_mps2 / 2

        crossing = (order.sides == Side.BEFORE) & ~self._same_way[slots]
        high_m = self._high_m[slots, later].max(axis=1, initial=-np.inf, where=crossing[..., None])
        s_m, modes = self._s_m[order.profiles, later], np.arange(len(slots))
        tightest = (high_m - s_m).argmax(axis=1)
        after_s = tightest * settings.smpc.step_s
        gained_m = s_m[modes, tightest] - s_m[:, 0] - self._speeds_mps[order.profiles, self._steps] * after_s
        return Beyond(
            limit_m=np.maximum(hard_m[:, later], here_m),
            comfort_limit_m=np.maximum(comfort_m, self._state[S] - _WAITING_GAP_M),
            fixed_limit_m=np.maximum(np.minimum(stops_m, stop_m), here_m),
            clear_after_s=after_s,
            clear_m=high_m[modes, tightest] - gained_m,
        )


def _following_gap_m(speeds_mps: Floats, settings: Settings) -> Floats:
    """The time gap, or what it takes to stop behind a leader with better brakes than ours."""
    per_mps2 = 1 / settings.limits.hardest_decel_mps2 - 1 / settings.reference.headway_brake_mps2
    to_stop_m = speeds_mps**2 / 2 * per_mps2 + settings.vehicle.accel_lag_s * speeds_mps
    return np.maximum(_COMFORT_GAP_M + settings.reference.headway_s * speeds_mps, to_stop_m)
