"""A map as a graph of lanelets, whichever simulator it came from, and the lanes that others may follow on it."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from smpc.controller.arrays import Bools, Floats, wrap_angle
from smpc.controller.files.text import InputError
from smpc.controller.road.curve import Curve, arc_lengths
from smpc.controller.road.flaws import STRICT, Flaws
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.lanes import MAP_PREFIX, MAX_LANES, MIN_LANE_M, LaneFile, LaneSpec
from smpc.controller.road.smoothing import resample, smooth

MAX_LANELETS = 5000
MAX_TOTAL_M = 300_000.0
SMOOTHING_M = 1.5  # maps are polylines, and a corner of one is no bend that anyone drives
_CROSSING_M = 2.0
_CONFLICT_M = 3.7  # between centrelines; drivers run wide in a turn
_JOINT_M = 30.0
_CORRIDOR_M = 150.0
_WAY_M = 400.0
BEND_RAD = 0.6
SIGN_REACH_M = 30.0  # a junction that begins further beyond a sign is not the one that it means
ROOM_TO_WAIT_M = 10.0  # conflicts closer than this are one zone

Turn = Literal["left", "straight", "right"]
Sign = Literal["stop", "give way", "priority"]


class Border(NamedTuple):
    """One side of a lanelet."""

    solid: bool = False
    oncoming: str | None = None  # the neighbour there, if it runs the other way


@dataclass(frozen=True, eq=False)
class Lanelet:
    id: str
    centre_m: Floats  # (n, 2), in the direction of travel
    width_m: float
    successors: tuple[str, ...] = ()
    left: str | None = None  # neighbours that run the same way
    right: str | None = None
    speed_mps: float | None = None
    lights: tuple[tuple[Turn, str], ...] = ()  # the light for each way on from its end
    stop_point_m: tuple[float, float] | None = None  # on the stop line; by default its end
    signs: tuple[tuple[Turn, Sign], ...] = ()  # the sign at that line, for each way on
    link_signs: tuple[tuple[str, Sign], ...] = ()  # the same by successor, where the map tells that
    borders: tuple[Border, Border] = (Border(), Border())  # left and right
    overtaking: bool | None = None  # False where a ban begins or is repeated, True where it ends
    outline_m: Floats | None = None  # (n, 2), where the map draws one

    def neighbour(self, side: int) -> str | None:
        """Positive is left."""
        return self.left if side > 0 else self.right

    def border(self, side: int) -> Border:
        return self.borders[0 if side > 0 else 1]

    @property
    def line_m(self) -> float:
        """Of its stop line, along it."""
        return self.curve.project(*self.stop_point_m)[0] if self.stop_point_m else self.curve.length_m

    @cached_property
    def curve(self) -> Curve:
        return Curve(resample(self.centre_m))

    @property
    def turn_rad(self) -> float:
        return float(self.curve.heading_rad(self.curve.length_m) - self.curve.heading_rad(0.0))


class Network:
    def __init__(self, source: str, lanelets: Iterable[Lanelet], flaws: Flaws = STRICT) -> None:
        self.source = source
        self.lanelets: dict[str, Lanelet] = {}
        total_m = 0.0
        for lanelet in lanelets:
            length_m = float(arc_lengths(lanelet.centre_m)[-1])
            if lanelet.id in self.lanelets or not length_m > 1e-3:
                problem = "its id is used twice" if lanelet.id in self.lanelets else "it has no length"
                flaws.note(self.error(lanelet.id, f"{problem}. Mend the map."))
                continue
            self.lanelets[lanelet.id], total_m = lanelet, total_m + length_m
            if len(self.lanelets) > MAX_LANELETS or total_m > MAX_TOTAL_M:
                limits = f"{MAX_LANELETS} lanelets or {MAX_TOTAL_M / 1000:g} km of lane"
                raise self.error(lanelet.id, f"the map passes {limits} here. Check its points, or cut the map.")
        if not self.lanelets:
            raise InputError(f"{source}: the map has no lanelet. Is it the right file?")
        self.predecessors: dict[str, list[str]] = {name: [] for name in self.lanelets}
        for name, lanelet in self.lanelets.items():
            self.lanelets[name] = lanelet = self._with_sound_links(lanelet, flaws)
            for other in lanelet.successors:
                self.predecessors[other].append(name)

    def _with_sound_links(self, lanelet: Lanelet, flaws: Flaws) -> Lanelet:
        def known(other: str | None) -> str | None:
            if other is None or other in self.lanelets:
                return other
            text = f"it refers to lanelet {other[:40]!r}, which is not in the map. Add it."
            flaws.note(self.error(lanelet.id, text))
            return None

        def joins(other: str) -> bool:
            if (gap_m := math.dist(lanelet.centre_m[-1], self[other].centre_m[0])) > _JOINT_M:
                text = f"its successor {other[:40]!r} begins {gap_m:.0f} m from its end. Join them."
                flaws.note(self.error(lanelet.id, text))
            return gap_m <= _JOINT_M

        successors = [other for other in lanelet.successors if known(other) is not None]
        left, right = known(lanelet.left), known(lanelet.right)
        on_left, on_right = (b if b.oncoming in self.lanelets else Border(b.solid) for b in lanelet.borders)
        joined = tuple(filter(joins, successors))
        return replace(lanelet, successors=joined, left=left, right=right, borders=(on_left, on_right))

    def moved(self, move: Callable[[Floats], Floats]) -> "Network":
        """In another frame, of nearly the same scale. `move` takes and gives rows of x and y."""

        def moved_lanelet(lanelet: Lanelet) -> Lanelet:
            stop_m = lanelet.stop_point_m and tuple(move(np.array([lanelet.stop_point_m]))[0].tolist())
            outline_m = None if lanelet.outline_m is None else move(lanelet.outline_m)
            return replace(lanelet, centre_m=move(lanelet.centre_m), stop_point_m=stop_m, outline_m=outline_m)

        return Network(self.source, map(moved_lanelet, self.lanelets.values()))

    def __getitem__(self, name: str) -> Lanelet:
        return self.lanelets[name]

    def error(self, name: str, text: str) -> InputError:
        return InputError(f"{self.source}: lanelet {name[:40]!r}: {text}")

    @property
    def outlines_m(self) -> list[Floats]:
        """Of the lanelets for which the map gives one."""
        return [lanelet.outline_m for lanelet in self.lanelets.values() if lanelet.outline_m is not None]

    def is_solid(self, name: str, side: int) -> bool:
        """The line on that side of a lanelet. A map may mark it on only one of the two that share it."""
        lanelet = self[name]
        if (neighbour := lanelet.neighbour(side)) is not None:
            return lanelet.border(side).solid or self[neighbour].border(-side).solid
        solid, oncoming = lanelet.border(side)
        return solid or (oncoming is not None and self[oncoming].border(side).solid)

    def misfits_m(self, x_m: float, y_m: float, yaw_rad: float | None = None) -> dict[str, float]:
        """The lanelets that hold this place, and how far it is from the centre and heading of each."""
        found = {}
        for name in self._near(np.array([[x_m, y_m]]), 6.0):
            curve = self[name].curve
            s_m, offset_m = curve.project(x_m, y_m)
            error_rad = 0.0 if yaw_rad is None else abs(wrap_angle(yaw_rad - float(curve.heading_rad(s_m))))
            if -0.3 < s_m < curve.length_m + 0.3 and abs(offset_m) < self[name].width_m / 2 + 0.3 and error_rad < 1:
                found[name] = abs(offset_m) + 4 * error_rad
        return found

    @cached_property
    def junctions(self) -> frozenset[str]:
        """The lanelets that another crosses or joins at an angle."""
        tree, owners, headings_rad, inner = self._samples
        first, second = tree.query_pairs(_CROSSING_M, output_type="ndarray").T
        cos = np.cos(headings_rad[first] - headings_rad[second])
        crossing = (owners[first] != owners[second]) & (np.abs(cos) < 0.92) & inner[first] & inner[second]
        pairs = {(a, b) for a, b in zip(owners[first[crossing]], owners[second[crossing]], strict=True)}
        forks = {(a, b) for a, b in pairs if set(self.predecessors[a]) & set(self.predecessors[b])}
        return frozenset(str(name) for pair in pairs - forks for name in pair)

    def crossed(self, name: str, own: Collection[str], points_m: Floats, headings_rad: Floats) -> Bools:
        """Where on a lanelet in a junction the traffic of others, which comes from elsewhere, passes close by."""
        tree, owners, their_rad, _ = self._samples
        forks = {fork for earlier in self.predecessors[name] for fork in self[earlier].successors}
        found = cKDTree(points_m).sparse_distance_matrix(tree, _CONFLICT_M, output_type="ndarray")
        foreign = np.isin(owners[found["j"]], list(self.junctions - forks - set(own)))
        angled = np.abs(np.cos(headings_rad[found["i"]] - their_rad[found["j"]])) < 0.97
        return np.isin(np.arange(len(points_m)), found["i"][foreign & angled])

    def straight_on(
        self, name: str, length_m: float, backwards: bool = False, rather: Collection[str] = ()
    ) -> list[str]:
        """The lanelets that follow this one, or lead to it: those that we would `rather` take, or the least turning."""
        chain = [name]
        while length_m > 0:
            options = self.predecessors[chain[-1]] if backwards else self[chain[-1]].successors
            if not (fresh := [option for option in options if option not in chain]):
                break
            chain.append(min(fresh, key=lambda option: (option not in rather, abs(self[option].turn_rad))))
            length_m -= self[chain[-1]].curve.length_m
        return chain[:0:-1] if backwards else chain[1:]

    def light_at_end(self, name: str, onward: Sequence[str]) -> str | None:
        """The light at the end of this lanelet, for one who goes on along those."""
        return dict(self[name].lights).get(self._turn(onward)) if self[name].lights else None

    def signs_along(self, way: Sequence[str]) -> dict[int, Sign]:
        """For one who takes these lanelets: by its place among them, the sign at the end of each that has one."""
        signs: dict[int, Sign] = {}
        for i, lanelet in enumerate(self[name] for name in way):
            if not (lanelet.signs or lanelet.link_signs):
                continue
            onward = way[i + 1 :]
            if lanelet.link_signs:  # such a sign holds for its link alone
                onward = onward[:1]
                sign = dict(lanelet.link_signs).get(onward[0]) if onward else None
            else:
                sign = dict(lanelet.signs).get(self._turn(onward))
            if sign is None or (sign == "priority" and not self._junction_follows(onward)):
                continue
            # A map may repeat one sign on every lanelet of the approach. It stands at the end of the last.
            earlier = self[way[i - 1]]
            if signs.get(i - 1) == sign and not (earlier.stop_point_m or earlier.link_signs):
                if lanelet.id in self.junctions:
                    continue
                del signs[i - 1]
            signs[i] = sign
        return signs

    def _junction_follows(self, onward: Sequence[str]) -> bool:
        beyond_m = 0.0
        for name in onward:
            if name in self.junctions:
                return beyond_m <= SIGN_REACH_M
            beyond_m += self[name].curve.length_m
        return False

    def _turn(self, onward: Sequence[str]) -> Turn:
        turn_rad = beyond_m = 0.0  # a turn may begin with a stub that nothing crosses
        for later in onward:
            if beyond_m > ROOM_TO_WAIT_M and later not in self.junctions:
                break
            turn_rad, beyond_m = turn_rad + self[later].turn_rad, beyond_m + self[later].curve.length_m
        return "straight" if abs(turn_rad) < BEND_RAD else "left" if turn_rad > 0 else "right"

    def lane_file(self, frame: LocalFrame, route: Curve | None = None, corridor_m: float = _CORRIDOR_M) -> LaneFile:
        """Ways through the map that between them take every link, or every link near the route."""
        near = self._near(route.points_m[::20], corridor_m) if route else list(self.lanelets)
        links = [(a, b) for a in near for b in self[a].successors] + [(a,) for a in near]
        covered: set[tuple[str, ...]] = set()
        lanes: dict[str, LaneSpec] = {}
        for link in links:
            if link in covered:
                continue
            way = [*self.straight_on(link[0], _WAY_M, True), *link, *self.straight_on(link[-1], _WAY_M)]
            covered |= {*zip(way), *pairwise(way)}
            if sum(self[name].curve.length_m for name in way) > MIN_LANE_M + 1:
                lanes[f"{MAP_PREFIX}{len(lanes)}"] = self._lane(way)
            if len(lanes) > MAX_LANES:
                raise self.error(
                    link[0], f"more than {MAX_LANES} ways pass near the route. Shorten it, or cut the map."
                )
        if not lanes:
            raise InputError(
                f"{self.source}: no way through the map is over {MIN_LANE_M + 1:g} m long. Check its units."
            )
        return LaneFile(version=1, origin_lat_deg=frame.lat_deg, origin_lon_deg=frame.lon_deg, lanes=lanes)

    def _lane(self, way: list[str]) -> LaneSpec:
        points_m = smooth(resample(np.vstack([self[name].centre_m for name in way])), SMOOTHING_M)
        lengths_m = [self[name].curve.length_m for name in way]
        inside = [name in self.junctions for name in way]
        entries = [i for i in range(1, len(way)) if inside[i] and not inside[i - 1]]

        def line_m(i: int) -> float:
            return round(max(math.fsum(lengths_m[:i]) + self[way[i]].line_m, 0.0), 2)

        lights = {}
        for i, lanelet in enumerate(self[name] for name in way):
            if (light := self.light_at_end(lanelet.id, way[i + 1 :])) is not None:
                lights[light] = line_m(i)
        signs = self.signs_along(way)
        length_m = round(float(arc_lengths(points_m)[-1]), 2)  # smoothing cuts corners

        def places_m(wanted: Sign) -> tuple[float, ...]:
            return tuple(min(line_m(i), length_m) for i, sign in signs.items() if sign == wanted)

        return LaneSpec(
            points_m=tuple((x_m, y_m) for x_m, y_m in points_m.round(4).tolist()),
            width_m=float(np.clip(np.average([self[name].width_m for name in way], weights=lengths_m), 2, 10)),
            yield_at_m=tuple(round(math.fsum(lengths_m[:i]), 2) for i in entries),
            give_way_at_m=places_m("give way"),
            stop_sign_at_m=places_m("stop"),
            priority_at_m=places_m("priority"),
            lights=lights,
        )

    def nearest_place_m(self, x_m: float, y_m: float) -> Floats:
        """On the centre of any lanelet."""
        tree = self._samples[0]
        return tree.data[tree.query([x_m, y_m])[1]]

    def _near(self, points_m: Floats, range_m: float) -> list[str]:
        tree, owners, _, _ = self._samples
        samples = cKDTree(points_m).sparse_distance_matrix(tree, range_m, output_type="ndarray")["j"]
        found = set(owners[np.flatnonzero(np.bincount(samples))])
        return [name for name in self.lanelets if name in found]

    @cached_property
    def _samples(self) -> tuple[cKDTree, Floats, Floats, Floats]:
        """A point every metre: a search tree, its lanelet, its heading, and whether it is clear of the ends."""
        curves = [lanelet.curve for lanelet in self.lanelets.values()]
        places_m = [curve.s_m[::2] for curve in curves]
        pairs = list(zip(curves, places_m, strict=True))
        return (
            cKDTree(np.vstack([curve.points_m[::2] for curve in curves])),
            np.repeat(np.array(list(self.lanelets), dtype=object), [len(s_m) for s_m in places_m]),
            np.concatenate([curve.heading_rad(s_m) for curve, s_m in pairs]),
            np.concatenate([np.minimum(s_m, curve.length_m - s_m) >= _CROSSING_M for curve, s_m in pairs]),
        )
