"""A route on its map, to check by eye."""

from pathlib import Path
from typing import Any

import numpy as np

from smpc.controller.road.network import Lanelet, Network
from smpc.controller.road.route import Route
from smpc.tools.pictures import COLOURS, new_figure, save_figure

_MARGIN_M = 30.0
_GREEN, _ORANGE, _BLUE, _, _, _RED = COLOURS


def draw_route(network: Network, route: Route, title: str, path: Path) -> None:
    figure = new_figure(12, 9)
    axes = figure.subplot_mosaic([["map"], ["speed"], ["lanes"]], height_ratios=[5, 1, 1])
    figure.suptitle(title, fontweight="bold")
    _draw_roads(axes["map"], network)
    _draw_way(axes["map"], route)
    s_m, values = route.curve.s_m, route.values
    axes["speed"].step(s_m, values["speed_mps"], where="post", color=_GREEN)
    axes["speed"].set(ylabel="Limit, m/s", ylim=(0, 1.15 * values["speed_mps"].max()), xlim=(0, s_m[-1]))
    lanes = axes["lanes"]
    lanes.fill_between(s_m, -values["lanes_right"] - 0.5, values["lanes_left"] + 0.5, step="post", color="#e3e3df")
    lanes.step(s_m, values["lane"], where="post", color=_GREEN)
    lanes.set(ylabel="Lane; + is left", xlabel="Along the route, m", xlim=(0, s_m[-1]))
    lanes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    for from_m, to_m in route.junctions_m:
        lanes.axvspan(from_m, to_m, color=_ORANGE, alpha=0.3, linewidth=0)
    save_figure(figure, path)


def _outline_m(lanelet: Lanelet) -> Any:
    if lanelet.outline_m is not None:
        return lanelet.outline_m
    left_m, right_m = (lanelet.curve.position_m(lanelet.curve.s_m, side * lanelet.width_m / 2) for side in (1, -1))
    return np.vstack([left_m, right_m[::-1]])


def _draw_roads(ax: Any, network: Network) -> None:
    from matplotlib.collections import PolyCollection

    lanelets = list(network.lanelets.values())
    ax.add_collection(
        PolyCollection(list(map(_outline_m, lanelets)), facecolor="#e9e9e6", edgecolor="#bdbdb8", linewidth=0.5),
        autolim=False,
    )
    long = [lanelet.curve for lanelet in lanelets if lanelet.curve.length_m > 15]
    if arrows := [curve.point_at(curve.length_m / 2, 0.0) for curve in long]:
        x_m, y_m, yaw_rad = np.array(arrows).T
        style = {"color": "#8a8a85", "pivot": "middle", "width": 0.0015, "scale": 70, "headwidth": 5}
        limits = ax.dataLim.frozen()
        ax.quiver(x_m, y_m, np.cos(yaw_rad), np.sin(yaw_rad), **style)
        ax.dataLim.set(limits)


def _draw_way(ax: Any, route: Route) -> None:
    curve, s_m = route.curve, route.curve.s_m
    right_m, left_m = (curve.position_m(s_m, edge_m) for edge_m in route.edges_m(s_m))
    ax.fill(
        *np.vstack([left_m, right_m[::-1]]).T, color=_GREEN, alpha=0.15, linewidth=0, label="Road that a plan may use"
    )
    lane_m = curve.position_m(s_m, route.lane_offset_m(s_m, route.values["lane"]))
    ax.plot(*lane_m.T, color=_GREEN, linewidth=2, label="Lane to be in")
    words = {1: "Junction, with priority", 0: "Junction", -1: "Junction, giving way"}
    for from_m, to_m in route.junctions_m:
        priority = route.priority_at(from_m)
        colour = {1: _BLUE, 0: _ORANGE, -1: _RED}[priority]
        ax.plot(*lane_m[(s_m >= from_m) & (s_m <= to_m)].T, color=colour, linewidth=3, label=words[priority])
    lines = [(line.s_m, f"light {line.light}") for line in route.stop_lines] + [(m, "stop") for m in route.stop_signs_m]
    for line_m, name in lines:
        ends_m = curve.position_m(np.full(2, line_m), np.array(route.edges_m(line_m)))
        ax.plot(*ends_m.T, color="black", linewidth=2.5, label="Stop line")
        ax.annotate(name, ends_m[0], xytext=(5, 5), textcoords="offset points")
    for point_m, marker, name in ((lane_m[0], "o", "Start"), (lane_m[-1], "*", "Goal")):
        ax.plot(*point_m, marker, color="black", markersize=11, markerfacecolor="white", label=name)
    ax.update_datalim([lane_m.min(axis=0) - _MARGIN_M, lane_m.max(axis=0) + _MARGIN_M])
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="East, m", ylabel="North, m")
    handles, labels = ax.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    ax.legend(once.values(), once.keys(), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
