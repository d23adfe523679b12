"""How a tick and a gain search grow with the joint modes, the vehicles and the horizon."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.others import Scene
from smpc.controller.files.yaml_file import build_model
from smpc.controller.planning.driver import Driver
from smpc.controller.policy.gain_search import search_gains
from smpc.controller.policy.gains import GainSet
from smpc.controller.policy.problem import Status
from smpc.controller.road.curve import Curve
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.lanes import Lane
from smpc.controller.road.route import Route
from smpc.controller.service.heap import frozen_heap
from smpc.controller.settings import TICK_S, Settings
from smpc.firmware_bridge.messages import Track
from smpc.tools.benchmarks.drives import NINE_MODES
from smpc.tools.campaign.runner import Progress
from smpc.tools.pictures import new_figure, save_figure

NEAR_LINEAR = 1.25  # the exponent between the two largest sizes
HORIZON_POWER = 1.3  # of the tick, from 10 steps to 40
_TICKS, _SETTLING = 10, 3
_SPEED_MPS, _START_M, _LANE_M = 10.0, 150.0, 3.5
_NEAREST = [(16.0, 0), (14.0, 1), (-13.0, 0), (6.0, 1)]  # metres ahead, and the lane


class Size(NamedTuple):
    modes: int = 9
    vehicles: int = 4
    steps: int = 10
    step_s: float = 0.2


SWEEPS = {
    "modes": [Size(modes=count) for count in (3, 9, 27, 81)],
    "vehicles": [Size(vehicles=count) for count in (4, 12, 25, 50, 100, 200)],
    "steps": [Size(vehicles=2, steps=count, step_s=0.1) for count in (5, 10, 20, 40)],
}


def _places(count: int, seed: int) -> list[tuple[float, int]]:
    """Four drivers around us on a road of two lanes, and the rest by distance in ten more lanes beyond a median."""
    rng = np.random.default_rng(seed)
    others = [(8.0 * row + rng.uniform(-1, 1), lane) for row in range(-10, 11) for lane in range(3, 13)]
    return (_NEAREST + sorted(others, key=lambda place: np.hypot(place[0], _LANE_M * place[1])))[:count]


def _measure(size: Size, seed: int, overrides: Sequence[str]) -> dict[str, Any]:
    """We wish to go faster than the leader, so the QP has work to do. Everyone keeps their place, tick after tick."""
    given = {"max_joint_modes": size.modes, "steps": size.steps, "step_s": size.step_s, "max_vehicles": 256}
    given["epsilon"] = 0.002  # so small that none of 81 modes is dropped
    settings = build_model(Settings, {"smpc": given}, [*NINE_MODES, *overrides])
    s_m = np.arange(0.0, 500.0)
    route = Route(LocalFrame(0.0, 0.0), Curve(np.column_stack([s_m, 0 * s_m])), {"lanes_left": np.ones(len(s_m))})
    beyond = {
        str(lane): Lane(str(lane), Curve(np.column_stack([s_m, 0 * s_m + _LANE_M * lane])), _LANE_M)
        for lane in range(3, 13)
    }
    driver, places = Driver(settings, route, beyond, shadow=False), _places(size.vehicles, seed)
    gain_set: GainSet | None = None
    ticks_ms, searches_ms = [], []
    for tick in range(_TICKS):
        now_s, x_m = tick * TICK_S, _START_M + _SPEED_MPS * tick * TICK_S
        ego = EgoState(now_s, x_m, 0.0, 0.0, _SPEED_MPS, 0.0, 0.0, x_m, 0.0, 0.0)
        tracks = [
            Track(str(n), x_m + ahead_m, _LANE_M * lane, 0.0, _SPEED_MPS, 4.5, 1.8)
            for n, (ahead_m, lane) in enumerate(places)
        ]
        started_s = time.perf_counter()
        intent = driver.plan(ego, driver.relevant(ego, Scene(now_s, tuple(tracks))), True, gain_set)
        planned_s = time.perf_counter()
        gain_set = search_gains(intent.plan.problem, gain_set, settings.smpc.gain_rounds)
        ticks_ms.append(1e3 * (planned_s - started_s))
        searches_ms.append(1e3 * (time.perf_counter() - planned_s))
    return {
        "modes": len(intent.plan.solution.eta),
        "vehicles": len(intent.forecasts),
        "steps": size.steps,
        "plan": intent.plan.solution.status.value,
        "tick_ms": float(np.median(ticks_ms[_SETTLING:])),
        "search_ms": float(np.median(searches_ms[_SETTLING:])),
    }


@frozen_heap()
def bench_growth(runs: int, seed: int, overrides: Sequence[str], advance: Progress) -> dict[str, Any]:
    """Each time is the least of the runs' medians. The runs take turns, so a slow spell spoils no single size."""
    points = [(name, size) for name, sizes in SWEEPS.items() for size in sizes]
    found: list[dict[str, Any]] = []
    with threadpool_limits(1):
        for _, size in points * runs:
            found.append(_measure(size, seed, overrides))
            advance(len(found) / len(points) / runs)
    rows = [
        {"against": name, **found[index]}
        | {key: round(min(run[key] for run in found[index :: len(points)]), 2) for key in ("tick_ms", "search_ms")}
        for index, (name, _) in enumerate(points)
    ]
    exponents = {}
    for name in SWEEPS:
        smaller, largest = [row for row in rows if row["against"] == name][-2:]
        grown = np.log(max(largest[name] / smaller[name], 1.001))
        exponents[name] = {
            key: round(float(np.log(largest[key] / smaller[key]) / grown), 2) for key in ("tick_ms", "search_ms")
        }
    linear = all(value <= NEAR_LINEAR for name in ("modes", "vehicles") for value in exponents[name].values())
    usual, longest = (next(r for r in rows if r["against"] == "steps" and r["steps"] == n) for n in (10, 40))
    exponents["steps"]["tick_ms_from_10"] = power = round(
        float(np.log(longest["tick_ms"] / usual["tick_ms"]) / np.log(4)), 2
    )
    passed = linear and power <= HORIZON_POWER and all(row["plan"] == Status.FEASIBLE for row in rows)
    return {"rows": rows, "exponents": exponents, "passed": passed}


def draw_growth(result: dict[str, Any], path: Path) -> None:
    figure = new_figure(10, 3.4)
    titles = {"modes": "Joint modes", "vehicles": "Vehicles predicted", "steps": "Steps of the horizon"}
    panels = figure.subplots(1, len(titles), sharey=True)
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        rows = [row for row in result["rows"] if row["against"] == name]
        sizes = np.array([row[name] for row in rows])
        for key, label in (("tick_ms", "Planning in the tick"), ("search_ms", "Warm gain search")):
            axes.loglog(sizes, [row[key] for row in rows], "o-", label=label)
        axes.loglog(sizes, rows[-1]["tick_ms"] * sizes / sizes[-1], ":", color="grey", label="In proportion")
        axes.set_xticks(sizes, [str(size) for size in sizes])
        axes.set_xticks([], minor=True)
        axes.set_xlabel(title)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("Median time, ms")
    panels[0].yaxis.set_major_formatter("{x:g}")
    panels[0].legend()
    save_figure(figure, path)
