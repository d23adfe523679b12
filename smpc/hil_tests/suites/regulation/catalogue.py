"""Every test with its grid, and the names of their cases."""

import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from smpc.controller.files.text import InputError
from smpc.hil_tests.suites.regulation import ncap, r157
from smpc.hil_tests.suites.regulation.case import Case

Parameters = dict[str, float]


@dataclass(frozen=True)
class Grid:
    test: str
    build: Callable[..., Case]  # takes a point's parameters
    points: list[Parameters]

    def sample(self, count: int, seed: int) -> list[Parameters]:
        """In the grid's order. A larger sample holds every smaller one of its seed, so a campaign can grow."""
        shuffled = np.random.default_rng([seed, zlib.crc32(self.test.encode())]).permutation(len(self.points))
        return [self.points[index] for index in sorted(shuffled[:count])]

    def name_of(self, point: Parameters) -> str:
        return f"{self.test}:" + ",".join(f"{key}={value:g}" for key, value in point.items())


def _span(first: float, last: float, step: float) -> list[float]:
    return [round(first + index * step, 2) for index in range(round((last - first) / step) + 1)]


def _points(**axes: Iterable[float]) -> list[Parameters]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def _cut_ins(egos_kph: list[float], others_kph: list[float], gaps_m: list[float]) -> list[Parameters]:
    points = _points(ego_kph=egos_kph, other_kph=others_kph, gap_m=gaps_m, lateral_mps=_span(0, 1.7, 0.1))
    return [point for point in points if point["other_kph"] < point["ego_kph"]]


@cache
def grids() -> dict[str, Grid]:
    overlaps_pct, impacts_pct = (-50, -75, 100, 75, 50), (0, 25, 50, 75, 100)
    cut_outs = _points(ego_kph=_span(10, 130, 10), gap_m=_span(2, 147, 5), lateral_mps=_span(0.1, 2.9, 0.2))
    moving_2026 = [
        point
        for ego_kph in _span(30, 130, 10)
        for point in _points(ego_kph=[ego_kph], target_kph=[max(20, ego_kph - 60)], impact_pct=impacts_pct)
    ]
    crossings = _points(ego_kph=_span(20, 60, 10), target_kph=_span(20, 60, 10), from_left=(0, 1))
    every = (
        Grid("cut-in-low", r157.cut_in, _cut_ins(_span(20, 60, 10), _span(10, 50, 10), _span(1, 59, 1))),
        Grid("cut-in-high", r157.cut_in, _cut_ins(_span(70, 130, 20), _span(10, 100, 30), _span(1, 119, 2))),
        Grid("cut-out", r157.cut_out, cut_outs),
        Grid(
            "braking-leader", r157.braking_leader, _points(ego_kph=_span(12, 128, 2), decel_g=_span(0.05, 0.95, 0.05))
        ),
        Grid("ccrs-2023", ncap.rear_2023, _points(ego_kph=_span(10, 50, 5), target_kph=[0], overlap_pct=overlaps_pct)),
        Grid("ccrm-2023", ncap.rear_2023, _points(ego_kph=_span(30, 80, 5), target_kph=[20], overlap_pct=overlaps_pct)),
        Grid("ccrb-2023", ncap.braking_2023, _points(gap_m=(12, 40), decel_mps2=(2, 6))),
        Grid("ccrs-2026", ncap.rear_2026, _points(ego_kph=_span(10, 50, 10), target_kph=[0], impact_pct=impacts_pct)),
        Grid("ccrm-2026", ncap.rear_2026, moving_2026),
        Grid("ccrb-2026", ncap.braking_2026, _points(ego_kph=_span(30, 80, 10), impact_pct=impacts_pct)),
        Grid("ccftap", ncap.turn_across_path, _points(ego_kph=ncap.TURNS, target_kph=(30, 45, 60))),
        Grid("cccscp-2026", ncap.straight_crossing, crossings),
    )
    return {grid.test: grid for grid in every}


def find_grid(test: str) -> Grid:
    if test not in grids():
        raise InputError(f"{test}: no such test. Use one of: {', '.join(grids())}.")
    return grids()[test]


def find_case(name: str) -> Case:
    """The way back from `Grid.name_of`."""
    test, _, given = name.partition(":")
    grid = find_grid(test)
    try:
        point = {key.strip(): float(value) for key, value in (part.split("=") for part in given.split(","))}
    except ValueError:
        point = {}
    if point not in grid.points:
        raise InputError(f"{name}: not a case of that test's grid. Write it like {grid.name_of(grid.points[-1])}.")
    return grid.build(**point)
