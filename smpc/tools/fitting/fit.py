"""Two-fold cross-validation: fit on one half of the recordings, score on the other, and the other way round."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from smpc.controller.arrays import clamp
from smpc.controller.files.text import InputError
from smpc.controller.settings import Prediction
from smpc.tools.campaign.job import Job
from smpc.tools.campaign.runner import Progress, Runner
from smpc.tools.fitting.tracks import Tracks, halves
from smpc.tools.fitting.windows import AHEAD_S, HISTORY_S, Windows, windows_of

FITTED = {
    "along_noise": (0.02, 5),
    "across_noise": (0.02, 5),
    "junction_noise": (0.2, 5),
    "speed_noise_mps": (0.01, 2),
    "change_odds": (1e-4, 1),
}
LEAST_GAIN_PCT = 20.0
HELD_PCT = (92.0, 98.0)
_ROUNDS = 2  # the mode probabilities depend on the noise, and the noise on them
_LEAST_WINDOWS = 20
_OUTLIERS_PER_M2 = 1e-8  # so that one broken track does not set the noise
_PRIOR = 1e-3  # keeps the factor at 1 where the tracks have no junction
_CALIBRATIONS = 4
_DRAWS = 200


def cross_validate(runner: Runner, files: Sequence[Tracks], start: Prediction, advance: Progress) -> dict[str, Any]:
    folds = halves(files)
    fits = [_with(start, speed_noise_mps=_speed_noise_mps(fold)) for fold in folds]
    for done in range(_ROUNDS + 1):
        used = fits if done < _ROUNDS else fits[::-1]  # the last pass scores each half with the other's fit
        jobs = [Job(file.name, windows_of, (file, fit)) for fold, fit in zip(folds, used, strict=True) for file in fold]
        parts = runner.compute(jobs, lambda share, done=done: advance((done + share) / (_ROUNDS + 1)))  # type: ignore[misc]
        windows = Windows.joined(parts[: len(folds[0])]), Windows.joined(parts[len(folds[0]) :])
        for fold, own in zip(folds, windows, strict=True):
            if len(own.speeds_mps) < _LEAST_WINDOWS:
                raise InputError(
                    f"{fold[0].name}: its half of the files has {len(own.speeds_mps)} stretches of "
                    f"{HISTORY_S + AHEAD_S:g} s. Give at least {_LEAST_WINDOWS}: longer tracks, or more."
                )
        if done < _ROUNDS:
            fits = [_refit(own, fit) for own, fit in zip(windows, fits, strict=True)]
    held = [_held(own, fit) for own, fit in zip(windows, fits[::-1], strict=True)]
    rows = [_score(f"half {i + 1}", len(folds[i]), windows[i], held[i]) for i in (0, 1)]
    rows.append(total := _score("all", len(files), Windows.joined(windows), np.concatenate(held)))
    gains = total["below_constant_pct"] >= LEAST_GAIN_PCT and total["likeliest_mode_m"] < total["constant_velocity_m"]
    return {
        "rows": rows,
        "prediction": {name: float(f"{math.sqrt(math.prod(getattr(f, name) for f in fits)):.2g}") for name in FITTED},
        "halves": [[file.name for file in fold] for fold in folds],
        "passed": gains and HELD_PCT[0] <= total["held_pct"] <= HELD_PCT[1],
    }


def _with(settings: Prediction, **values: float) -> Prediction:
    return settings.model_copy(update={name: clamp(value, *FITTED[name]) for name, value in values.items()})


def _speed_noise_mps(files: Sequence[Tracks]) -> float:
    """Per axis, of the reported velocity against the displacement over the second around it."""
    errors = [np.zeros(1)]
    for recording in (recording for file in files for recording in file.recordings):
        times_s, (x_m, y_m, yaw_rad, speed_mps) = recording.times_s, recording.states.T
        inner = (times_s >= times_s[0] + 0.5) & (times_s <= times_s[-1] - 0.5)
        after_m, before_m = (np.interp(times_s + shift_s, times_s, x_m + 1j * y_m) for shift_s in (0.5, -0.5))
        errors.append(np.abs(after_m - before_m - speed_mps * np.exp(1j * yaw_rad))[inner])
    return float(np.sqrt(np.mean(np.concatenate(errors) ** 2) / 2))


def _refit(windows: Windows, settings: Prediction) -> Prediction:
    """The noise by maximum likelihood, then scaled until the regions hold 95 %: real errors have long tails.

    The odds of a lane change follow from how many the mixture saw, and how many it expected.
    """

    def trial(logs: Any) -> Prediction:
        return _with(
            settings, **dict(zip(("along_noise", "across_noise", "junction_noise"), np.exp(logs), strict=True))
        )

    def surprise(logs: Any) -> float:
        return (
            -np.log(windows.densities(windows.stds_m(trial(logs))).sum(axis=1) + _OUTLIERS_PER_M2).mean()
            + _PRIOR * logs[2] ** 2
        )

    fit = trial(minimize(surprise, [-0.5, -1.0, 0.5], method="Nelder-Mead", options={"xatol": 0.01, "fatol": 1e-4}).x)
    for _ in range(_CALIBRATIONS):
        factor = float(ndtri(0.975) / ndtri((1 + clamp(_held(windows, fit).mean(), 0.5, 0.995)) / 2))
        fit = _with(fit, along_noise=factor * fit.along_noise, across_noise=factor * fit.across_noise)
    densities = windows.densities(windows.stds_m(fit))
    seen = (densities / (densities.sum(axis=1, keepdims=True) + _OUTLIERS_PER_M2))[windows.changes_lane].sum()
    expected = windows.probability[windows.changes_lane].sum()
    return _with(fit, change_odds=settings.change_odds * (seen + 1) / (expected + 1))


def _held(windows: Windows, settings: Prediction) -> Any:
    """Per window, whether the truth is in the smallest region that holds 95 % of the mixture."""
    rng, stds_m, rows = np.random.default_rng(0), windows.stds_m(settings), np.arange(len(windows.speeds_mps))
    at_truth, denser = windows.densities(stds_m).sum(axis=1), np.zeros(len(rows))
    cumulative = np.cumsum(windows.probability, axis=1)
    for _ in range(_DRAWS):
        mode = (rng.random((len(rows), 1)) * cumulative[:, -1:] < cumulative).argmax(axis=1)
        drawn_m = stds_m.real[:, 0] * rng.normal(size=len(rows)) + 1j * stds_m.imag[:, 0] * rng.normal(size=len(rows))
        moved_m = drawn_m * np.exp(1j * windows.yaws_rad[rows, mode]) - windows.errors_m[rows, mode]
        denser += windows.densities(stds_m, moved_m[:, None]).sum(axis=1) > at_truth
    return denser < 0.95 * _DRAWS


def _score(name: str, files: int, windows: Windows, held: Any) -> dict[str, Any]:
    errors_m = np.where(windows.probability > 0, np.abs(windows.errors_m), np.inf)
    constant_m, best_m = float(windows.constant_velocity_error_m.mean()), float(errors_m.min(axis=1).mean())
    return {
        "left_out": name,
        "files": files,
        "windows": len(held),
        "constant_velocity_m": round(constant_m, 3),
        "likeliest_mode_m": round(float(errors_m[:, 0].mean()), 3),
        "best_mode_m": round(best_m, 3),
        "below_constant_pct": round(100 * (1 - best_m / max(constant_m, 1e-9)), 1),
        "held_pct": round(100 * float(held.mean()), 1),
    }
