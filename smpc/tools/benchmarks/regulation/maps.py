"""Where on each grid of UN R157 the three drivers collide."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from smpc.tools.pictures import new_figure, save_figure

_GAP_AND_LATERAL = ("gap_m", "gap, m"), ("lateral_mps", "lateral speed, m/s")
_AXES = {
    "cut-in-low": _GAP_AND_LATERAL,
    "cut-in-high": _GAP_AND_LATERAL,
    "cut-out": (("gap_m", "leader to standing car, m"), _GAP_AND_LATERAL[1]),
    "braking-leader": (("ego_kph", "speed, km/h"), ("decel_g", "leader's braking, g")),
}
_DRIVERS = {"smpc": "collision", "careful driver": "careful_driver_collision", "Fuzzy Safety Model": "fsm_collision"}
_STYLES: dict[str, dict[str, Any]] = {
    "avoided": {"marker": ".", "color": "#a9b4ae"},
    "collision": {"marker": "x", "color": "#222222", "linewidths": 1.1},
    "collision that the careful driver avoids": {"marker": "D", "color": "#c2364b"},
    "did not engage": {"marker": "s", "color": "#d9730d"},
}


def draw_maps(cases: Sequence[dict[str, Any]], path: Path) -> None:
    """A row per grid and a column per driver. Without a case of those grids there is no picture."""
    tests = [test for test in _AXES if any(case["test"] == test for case in cases)]
    if not tests:
        return
    figure = new_figure(12, 0.8 + 2.6 * len(tests))
    rows = figure.subplots(len(tests), len(_DRIVERS), squeeze=False, sharex="row", sharey="row")
    for test, row in zip(tests, rows, strict=True):
        own = [case for case in cases if case["test"] == test]
        (x_key, x_label), (y_key, y_label) = _AXES[test]
        for (driver, key), ax in zip(_DRIVERS.items(), row, strict=True):
            for label, style in _STYLES.items():
                points = [case["parameters"] for case in own if _label(case, key) == label]
                ax.scatter([p[x_key] for p in points], [p[y_key] for p in points], s=22, label=label, **style)
            ax.set(title=f"{test}, {driver}: {sum(case[key] for case in own)} of {len(own)}", xlabel=x_label)
            ax.grid(alpha=0.25)
        row[0].set_ylabel(y_label)
    figure.legend(*rows[0][0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle("Collisions on the grids of UN R157; each map holds all speeds", fontweight="bold")
    save_figure(figure, path)


def _label(case: dict[str, Any], key: str) -> str:
    if key == "collision" and not case["engaged"]:
        return "did not engage"
    if not case[key]:
        return "avoided"
    return "collision" if case["careful_driver_collision"] else "collision that the careful driver avoids"
