"""The fitted response against the measured one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from smpc.tools.identify.findings import Findings
from smpc.tools.identify.response import ACCEL, YAW_RATE, Channel
from smpc.tools.identify.signals import Stretch
from smpc.tools.pictures import COLOURS, new_figure, save_figure

_BIN_S, _SHOWN_S = 0.1, 120.0


def draw_fit(stretches: Sequence[Stretch], findings: Findings, path: Path) -> None:
    figure = new_figure(12, 7)
    layout = figure.subplots(4, 1, sharex=True, height_ratios=[3, 1, 3, 1])
    for channel, (ax, below), label in (
        (ACCEL, layout[:2], "Acceleration, m/s²"),
        (YAW_RATE, layout[2:], "Yaw rate, rad/s"),
    ):
        start_s = 0.0
        for stretch in stretches:
            if start_s < _SHOWN_S:
                start_s += 1 + _draw(ax, below, stretch, channel, findings, start_s)
        ax.set(ylabel=label)
        below.set(ylabel="Error")
        below.axhline(0, color="#999999", linewidth=0.6)
        if channel not in findings.fits:
            ax.set_title("Not identified", loc="left")
        if lines := {line.get_label(): line for line in ax.lines}:
            ax.legend(lines.values(), lines.keys(), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    layout[-1].set(xlabel=f"Engaged driving, stretch after stretch, s; at most the first {_SHOWN_S:g} s")
    figure.suptitle("The car's response, and its fit", fontweight="bold")
    save_figure(figure, path)


def _draw(ax: Any, below: Any, stretch: Stretch, channel: Channel, findings: Findings, start_s: float) -> float:
    """Returns how long it is. Acceleration is the speed's change over each bin, in the model too."""
    times_s, values = channel.measured(stretch).T
    edges_s = np.arange(times_s[0], min(times_s[-1], times_s[0] + _SHOWN_S - start_s) + _BIN_S, _BIN_S)
    bins = np.minimum(edges_s.searchsorted(times_s, "right") - 1, len(edges_s))
    kept = np.flatnonzero(counts := np.bincount(bins)[: len(edges_s) - 1])

    def binned(series: Any) -> Any:
        return np.bincount(bins, series)[kept] / counts[kept]

    def shown(series: Any) -> Any:
        return np.gradient(binned(series), binned(times_s)) if channel.is_accel else binned(series)

    if len(kept) < 3:
        return 0.0
    at_s, sent_s = binned(times_s) - times_s[0] + start_s, stretch.sent[:, 0]
    ax.plot(at_s, np.interp(binned(times_s), sent_s, channel.setpoints(stretch)), color="#999999", label="Asked")
    ax.plot(at_s, shown(values), ".", color=COLOURS[2], markersize=3, label="Measured")
    if fit := findings.fits.get(channel):
        modelled = shown(channel.modelled(stretch, times_s, fit.model)[channel.is_accel])
        ax.plot(at_s, modelled, color=COLOURS[1], linewidth=1.2, label="Fit")
        below.plot(at_s, shown(values) - modelled, color=COLOURS[2], linewidth=0.8)
    return float(at_s[-1] - start_s)
