"""Reliability plots: what a predictor said, against how often it came true."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from smpc.controller.extras import import_extra
from smpc.tools.benchmarks.predictor.figures import JUDGED_AT_S, pooled, violation_rate
from smpc.tools.benchmarks.predictor.scene import LANES, LEARNED, SceneScores, Scores
from smpc.tools.training.samples import ORIGINS

_COLOURS = {LEARNED: "tab:blue", LANES: "tab:orange"}
_STYLES = dict(zip(ORIGINS, ("-", "--", ":"), strict=True))
_BINS = np.linspace(0.0, 1.0, 11)
_LEAST_IN_BIN = 30
_TAILS = np.geomspace(1e-3, 0.5, 19)


def plot_reliability(scenes: Sequence[SceneScores], path: Path) -> None:
    figure = import_extra("matplotlib.figure", "bench").Figure(figsize=(13, 4.5), layout="constrained")
    modes, regions, risk = axes = figure.subplots(1, 3)
    for origin, style in _STYLES.items():
        for predictor, colour in _COLOURS.items():
            if scores := pooled(scenes, predictor, JUDGED_AT_S, origin):
                look: dict[str, Any] = {"color": colour, "linestyle": style, "label": f"{predictor}, {origin}"}
                modes.plot(*_mode_frequencies(scores), marker=".", **look)
                regions.loglog(_TAILS, [(scores.mass_outside < tail).mean() for tail in _TAILS], **look)
                risk.loglog(_TAILS, [violation_rate(scores, tail) for tail in _TAILS], **look)
    modes.set(title="Probabilities", xlabel="Probability given to a mode", ylabel="Its share of what happened")
    regions.set(title="Regions", xlabel="Probability outside the region", ylabel="How often the truth was outside")
    risk.set(title="Half-planes", xlabel="eps", ylabel="How often the truth was beyond, on the worst side")
    for each, low in zip(axes, (0.0, _TAILS[0], _TAILS[0]), strict=True):
        each.plot([low, 1.0], [low, 1.0], color="0.6", linewidth=0.8, label="exact", zorder=0)
        each.grid(alpha=0.3)
    modes.legend()
    figure.suptitle(f"Reliability {JUDGED_AT_S} s ahead. Above the diagonal, a region or a half-plane is too sure")
    figure.savefig(path, dpi=90)


def _mode_frequencies(scores: Scores) -> tuple[Any, Any]:
    counts, said, seen = (
        np.histogram(scores.mode_probability, _BINS, weights=weights)[0]
        for weights in (None, scores.mode_probability, scores.mode_share)
    )
    enough = counts >= _LEAST_IN_BIN
    return said[enough] / counts[enough], seen[enough] / counts[enough]
