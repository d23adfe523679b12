"""Pictures of drives. Needs the bench extra."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from smpc.controller.extras import import_extra
from smpc.controller.files.text import InputError
from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.outcome import Outcome
from smpc.hil_tests.outlines import corners

COLOURS = ("#1b7f5c", "#d9730d", "#3b6fd1", "#a23fb0", "#8a6d1d", "#c2364b")
_SNAPSHOTS = 7
_NAMED_VEHICLES = 5


def new_figure(width_in: float, height_in: float) -> Any:
    import_extra("matplotlib", "bench").rcParams.update(
        {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "font.size": 9}
    )
    figure = import_extra("matplotlib.figure", "bench").Figure
    return figure(figsize=(width_in, height_in), dpi=110, layout="constrained")


def save_figure(figure: Any, path: Path) -> None:
    try:
        figure.savefig(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write the picture ({error.strerror}). Choose another --out.") from None


def draw_drive(outcome: Outcome, title: str, path: Path) -> None:
    points_m = np.array([(sample.ego.x_m, sample.ego.y_m) for sample in outcome.rig.referee.samples])
    width_m, height_m = np.ptp(points_m, axis=0) + 20
    if width_m > 3 * height_m:
        figure = new_figure(12, 7)
        axes = figure.subplot_mosaic([["map"] * 3, ["speed", "accel", "modes"], ["offset", "yaw", "tick"]])
    else:
        figure = new_figure(13, 7)
        layout = [["map", "speed", "offset"], ["map", "accel", "yaw"], ["map", "modes", "tick"]]
        axes = figure.subplot_mosaic(layout, width_ratios=[1.7, 1, 1])
    figure.suptitle(title, fontweight="bold")
    _draw_map(axes.pop("map"), outcome, points_m)
    _draw_signals(axes, outcome)
    save_figure(figure, path)


def _by_vehicle(outcome: Outcome) -> dict[str, list[tuple[float, Track]]]:
    """Ours first, then the others by how close they came."""
    seen: dict[str, list[tuple[float, Track]]] = {}
    nearest_m: dict[str, float] = {}
    for sample in outcome.rig.referee.samples:
        for track in (sample.ego, *sample.others):
            seen.setdefault(track.id, []).append((sample.time_s, track))
            apart_m = math.hypot(track.x_m - sample.ego.x_m, track.y_m - sample.ego.y_m)
            nearest_m[track.id] = min(apart_m, nearest_m.get(track.id, math.inf))
    return {name: seen[name] for name in sorted(seen, key=nearest_m.__getitem__)}


def _draw_map(ax: Any, outcome: Outcome, points_m: Any) -> None:
    world, samples = outcome.rig.world, outcome.rig.referee.samples
    for lane in world.lanes.values():
        left_m, right_m = (lane.curve.position_m(lane.curve.s_m, side * lane.width_m / 2) for side in (1, -1))
        ax.fill(*np.vstack([left_m, right_m[::-1]]).T, facecolor="#e9e9e6", edgecolor="#bdbdb8", linewidth=0.6)
    for line in world.route.stop_lines:
        ends_m = world.route.curve.position_m(np.full(2, line.s_m), np.array(world.route.edges_m(line.s_m)))
        ax.plot(*ends_m.T, color="#c2364b", linewidth=2)
    every_s = max(round(samples[-1].time_s / _SNAPSHOTS), 1)
    for index, (name, seen) in enumerate(_by_vehicle(outcome).items()):
        colour = COLOURS[index] if index <= _NAMED_VEHICLES else "#999999"
        label = name.lstrip("_") if index <= _NAMED_VEHICLES else None
        ax.plot(
            *np.array([(t.x_m, t.y_m) for _, t in seen]).T, color=colour, linewidth=1 if label else 0.4, label=label
        )
        for time_s, track in seen if label else seen[:1]:
            if abs(math.remainder(time_s, every_s)) < 1e-3:
                ax.fill(*np.array(corners(track)).T, facecolor=colour, alpha=0.75, linewidth=0, zorder=2 + bool(label))
                tag = {"color": "white", "fontsize": 7, "fontweight": "bold", "ha": "center", "va": "center"}
                if np.ptp(points_m, axis=0).max() < 250 and label:
                    ax.text(track.x_m, track.y_m, f"{time_s:.0f}", clip_on=True, zorder=4, **tag)
    low_m, high_m = points_m.min(axis=0) - 14, points_m.max(axis=0) + 14
    ax.set(xlim=(low_m[0], high_m[0]), ylim=(low_m[1], high_m[1]), aspect="equal", xlabel="east, m", ylabel="north, m")
    ax.set_title("Seen from above; the number on a car is the time in seconds", fontsize=9)
    ax.legend(loc="lower left", ncols=3, frameon=False)


def _draw_signals(axes: dict[str, Any], outcome: Outcome) -> None:
    samples, records = outcome.rig.referee.samples, outcome.records
    times_s, ticks_s = [sample.time_s for sample in samples], [record.t for record in records]
    axes["speed"].plot(times_s, [sample.ego.speed_mps for sample in samples], color=COLOURS[0])
    for seen, colour in zip(list(_by_vehicle(outcome).values())[1:], COLOURS[1:], strict=False):
        axes["speed"].plot(
            *np.array([(time_s, track.speed_mps) for time_s, track in seen]).T, color=colour, linewidth=1
        )
    axes["offset"].plot(times_s, [sample.offset_m for sample in samples], color=COLOURS[0])
    for key, name in (("accel", "accel_mps2"), ("yaw", "yaw_rate_radps")):
        commands = [getattr(record, name) for record in records]
        axes[key].step(ticks_s, commands, where="post", color="#777777", linewidth=0.8, label="commanded")
        axes[key].plot(times_s, [getattr(sample, name) for sample in samples], color=COLOURS[0], label="true")
    axes["accel"].legend(frameon=False)
    axes["tick"].plot(ticks_s, [record.tick_ms for record in records], color="#777777", linewidth=0.8)
    axes["tick"].set_ylim(bottom=0)
    _draw_modes(axes["modes"], outcome)

    labels = {
        "speed": "speed, m/s",
        "offset": "left of the centreline, m",
        "accel": "acceleration, m/s²",
        "yaw": "yaw rate, rad/s",
        "modes": "mode probability",
        "tick": "tick, ms",
    }
    for key, ax in axes.items():
        ax.set(ylabel=labels[key], xlabel="time, s", xlim=(0, max(times_s[-1], 1)))
        ax.grid(alpha=0.25)
        for shaded, colour in (("no-guarantee", "#f0c040"), ("fallback", "#c2364b")):
            where = [shaded in (record.state, *record.faults) for record in records]
            if any(where):
                style = {"color": colour, "alpha": 0.2, "linewidth": 0, "transform": ax.get_xaxis_transform()}
                ax.fill_between(ticks_s, 0, 1, where, step="post", label=shaded if key == "tick" else None, **style)
    if axes["tick"].get_legend_handles_labels()[0]:
        axes["tick"].legend(frameon=False)


def _draw_modes(ax: Any, outcome: Outcome) -> None:
    records = outcome.records
    for index, vehicle in enumerate(list(_by_vehicle(outcome))[1:3]):
        series = [record.probabilities.get(vehicle, {}) for record in records]
        names = sorted({name for modes in series for name, p in modes.items() if p > 0.3}, key=lambda n: n != "keep")
        for name, style in zip(names, ("-", "--", ":", "-."), strict=False):
            values = [modes.get(name, np.nan) for modes in series]
            ax.plot(
                [r.t for r in records], values, style, color=COLOURS[index + 1], label=f"{vehicle.lstrip('_')}: {name}"
            )
    ax.set_ylim(0, 1)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize=7)
