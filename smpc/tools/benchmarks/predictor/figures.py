"""The scenes' scores, pooled and broken down, and the aims that they are held to."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smpc.controller.arrays import Bools
from smpc.controller.files.text import InputError
from smpc.tools.benchmarks.predictor.scene import HORIZONS_S, LANES, LEARNED, PREDICTORS, SETTINGS, SceneScores, Scores
from smpc.tools.scoring import EPSILON_TOLERANCE, LEAST_EXPECTED
from smpc.tools.training.samples import ORIGINS
from smpc.tools.training.traffic import RECORDED, SIMULATED

ALL = "all"
JUDGED_AT_S = 2
EPSILONS = (0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001)
_LEAST_WINDOWS = 200  # for an aim to be judged
_HELD_PCT = (93.0, 97.0)
_GAINS_PCT = {(SIMULATED, "towns"): 25.0, (RECORDED, ALL): 10.0}
_PLACES = (ALL, *SETTINGS, "towns", "moving")


def pooled(scenes: Sequence[SceneScores], predictor: str, horizon_s: int, origin: str = ALL) -> Scores | None:
    key = predictor, horizon_s
    parts = [scene.scores[key] for scene in scenes if origin in (ALL, scene.origin) and key in scene.scores]
    scores = Scores._make(map(np.concatenate, zip(*parts, strict=True))) if parts else None
    return scores if scores and len(scores.nll) else None


def _within(scores: Scores, place: str) -> Bools:
    """`towns` is town and junction together."""
    special = {ALL: scores.setting >= 0, "towns": scores.setting > 0, "moving": scores.moving > 0}
    return special[place] if place in special else scores.setting == SETTINGS.index(place)


def _row(scores: Scores, rows: Bools) -> dict[str, Any]:
    def held_pct(level: float) -> float:
        return round(100 * float((scores.mass_outside[rows] >= 1 - level).mean()), 2)

    return {
        "windows": int(rows.sum()),
        "likeliest_error_m": round(float(scores.likeliest_error_m[rows].mean()), 3),
        "best_error_m": round(float(scores.best_error_m[rows].mean()), 3),
        "nll": round(float(scores.nll[rows].mean()), 3),
        "coverage_pct": held_pct(0.95),
        "coverage_99_pct": held_pct(0.99),
        "coverage_999_pct": held_pct(0.999),
    }


def violation_rate(scores: Scores, epsilon: float) -> float:
    """How often the truth lay beyond a half-plane that the mixture gave eps, on the worst of the four sides."""
    return float((scores.mass_beyond < epsilon).mean(axis=0).max())


def _risk_row(scores: Scores) -> dict[str, Any]:
    rates = {eps: violation_rate(scores, eps) for eps in EPSILONS if eps * len(scores.nll) >= LEAST_EXPECTED}
    holds = np.logical_and.accumulate([rate <= EPSILON_TOLERANCE * eps for eps, rate in rates.items()])
    least = min((eps for eps, fine in zip(rates, holds, strict=True) if fine), default=None)
    return {"least_epsilon": least, "violation_rates": {str(eps): round(rate, 5) for eps, rate in rates.items()}}


def figures(scenes: Sequence[SceneScores]) -> dict[str, Any]:
    rows, breakdown, risk = [], [], []
    for origin, horizon_s, predictor in ((o, h, p) for o in (ALL, *ORIGINS) for h in HORIZONS_S for p in PREDICTORS):
        if (scores := pooled(scenes, predictor, horizon_s, origin)) is None:
            continue
        label = {"predictor": predictor, "horizon_s": horizon_s}
        if origin == ALL:
            rows.append(label | _row(scores, _within(scores, ALL)))
        risk.append({"traffic": origin} | label | _risk_row(scores))
        for place in _PLACES:
            if (within := _within(scores, place)).any():
                breakdown.append({"traffic": origin, "place": place} | label | _row(scores, within))
    if not rows:
        raise InputError("no track lasts 1.5 s, so there is nothing to score. Give longer ones.")
    times_ms = {name: [ms for scene in scenes for ms in scene.times_ms[name]] for name in (LEARNED, LANES)}
    median_ms = {name: round(float(np.median(own)), 2) for name, own in times_ms.items() if own}
    missed = _missed(breakdown)
    result = {"rows": rows, "breakdown": breakdown, "risk": risk, "ms_for_30_vehicles": median_ms}
    return result | {"missed": missed, "passed": not missed}


def _missed(breakdown: Sequence[dict[str, Any]]) -> list[str]:
    judged = (row for row in breakdown if row["horizon_s"] == JUDGED_AT_S and row["windows"] >= _LEAST_WINDOWS)
    found, missed = {(row["predictor"], row["traffic"], row["place"]): row for row in judged}, []
    for (origin, place), aim_pct in _GAINS_PCT.items():
        if learned := found.get((LEARNED, origin, place)):
            lanes = found[LANES, origin, place]
            gain_pct = 100 * (1 - learned["likeliest_error_m"] / max(lanes["likeliest_error_m"], 1e-9))
            if gain_pct < aim_pct:
                missed.append(f"{origin}, {place}: the error is {gain_pct:.0f} % below that of lanes, not {aim_pct:g}.")
            if learned["nll"] >= lanes["nll"]:
                missed.append(f"{origin}, {place}: the likelihood is no better than that of lanes.")
    for (predictor, origin, place), row in found.items():
        held_pct = row["coverage_pct"]
        if (
            predictor == LEARNED
            and origin != ALL
            and place in SETTINGS
            and not _HELD_PCT[0] <= held_pct <= _HELD_PCT[1]
        ):
            missed.append(f"{origin}, {place}: the 95 % regions hold {held_pct:.1f} %.")
    return missed
