"""Predictions from outside: checked, and brought into the linear time-varying form."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from smpc.controller.arrays import Floats, Ints
from smpc.controller.files.text import InputError
from smpc.controller.prediction.forecast import Forecast, Mode

MAX_MODES = 32
MAX_DIMENSION = 8
_LARGEST = 1e7
_MOVES_M = 0.05  # per step; less says nothing of the heading


@dataclass(frozen=True)
class MixtureMode:
    """One Gaussian of a mixture, as MultiPath gives it: for steps 1 to N, in the road's x-y frame."""

    name: str
    probability: float
    means_m: ArrayLike  # (N, 2)
    covariances_m2: ArrayLike  # (N, 2, 2)
    yaws_rad: ArrayLike | None = None  # (N,); by default the direction of travel


@dataclass(frozen=True)
class LinearMode:
    """o[k+1] = transitions[k] o[k] + offsets[k] + n[k], where n[k] has the covariance noises[k]."""

    name: str
    probability: float
    transitions: ArrayLike  # (N, d, d)
    offsets: ArrayLike  # (N, d)
    noises: ArrayLike  # (N, d, d)
    yaws_rad: ArrayLike | None = None


@dataclass(frozen=True)
class Prediction:
    """One other vehicle."""

    id: str
    state: ArrayLike  # (d,): now; x and y of the box's centre come first
    modes: Sequence[MixtureMode | LinearMode]
    yaw_rad: float = 0.0
    length_m: float = 4.5
    width_m: float = 1.8
    position_noise_m: float = 0.0  # of our measurement of it
    branches: ArrayLike | None = None  # (modes, N + 1): equal labels mean not yet told apart


def checked_array(where: str, values: ArrayLike, *shapes: tuple[int, ...]) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{where} must be an array of numbers with the shape {shapes[0]}.") from None
    if array.shape not in shapes:
        raise InputError(f"{where} has the shape {array.shape}, but must have {shapes[0]}.")
    if (wrong := ~(np.abs(array) < _LARGEST)).any():
        place = f" at {np.argwhere(wrong)[0].tolist()}" if array.ndim else ""
        raise InputError(f"{where} holds {array[wrong][0]}{place}. Give finite numbers below {_LARGEST:g}.")
    return array


def to_forecast(prediction: Prediction, steps: int) -> Forecast:
    where, count = f"vehicle {prediction.id!r}", len(prediction.modes)
    if not 1 <= count <= MAX_MODES:
        raise InputError(f"{where} has {count} modes. Give 1 to {MAX_MODES}.")
    state = checked_array(f"{where}: state", prediction.state, *((d,) for d in range(2, MAX_DIMENSION + 1)))
    yaw_rad, length_m, width_m, noise_m = (
        float(checked_array(f"{where}: {name}", getattr(prediction, name), ()))
        for name in ("yaw_rad", "length_m", "width_m", "position_noise_m")
    )
    if not (0 < length_m <= 50 and 0 < width_m <= 50 and noise_m >= 0):
        raise InputError(f"{where}: length_m and width_m must be above 0 and up to 50, and position_noise_m 0 or more.")
    names = [mode.name for mode in prediction.modes]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{where}, mode {repeated[0]!r}: this name is used twice. Give each mode its own.")

    probabilities = [_probability(f"{where}, mode {m.name!r}", m.probability) for m in prediction.modes]
    if abs((total := sum(probabilities)) - 1) > 1e-4:
        listed = ", ".join(f"mode {name!r} {p:g}" for name, p in zip(names, probabilities, strict=True))
        raise InputError(f"{where}: the probabilities sum to {total:g}, not 1 ({listed}). Normalise them.")
    modes = tuple(
        _mode(f"{where}, mode {mode.name!r}", mode, probability / total, state, yaw_rad, noise_m, steps)
        for mode, probability in zip(prediction.modes, probabilities, strict=True)
    )
    branches = None if prediction.branches is None else _branches(where, prediction.branches, names, steps)
    measurement_std = np.repeat([noise_m, 0.0], [2, len(state) - 2])
    return Forecast(str(prediction.id), length_m, width_m, modes, measurement_std, branches)


def _probability(where: str, given: float) -> float:
    if not 0 <= (value := float(checked_array(f"{where}: probability", given, ()))) <= 1 + 1e-4:
        raise InputError(f"{where}: the probability is {value:g}. Give one from 0 to 1.")
    return value


def _mode(
    where: str,
    given: MixtureMode | LinearMode,
    probability: float,
    state: Floats,
    yaw_rad: float,
    noise_m: float,
    steps: int,
) -> Mode:
    size = len(state)
    if isinstance(given, MixtureMode):
        if size != 2:
            raise InputError(f"{where}: a mixture predicts positions, so the vehicle's state must be (x, y).")
        mean = np.vstack([state, checked_array(f"{where}: means_m", given.means_m, (steps, 2))])
        transition = np.tile(np.eye(2), (steps, 1, 1))
        noise = mixture_noise(_covariances(f"{where}: covariances_m2", given.covariances_m2, steps, 2))
    else:
        transition = checked_array(f"{where}: transitions", given.transitions, (steps, size, size))
        offsets = checked_array(f"{where}: offsets", given.offsets, (steps, size))
        noise = _covariances(f"{where}: noises", given.noises, steps, size)
        mean = np.tile(state, (steps + 1, 1))
        for k in range(steps):
            mean[k + 1] = checked_array(
                f"{where}: the mean at step {k + 1}", transition[k] @ mean[k] + offsets[k], (size,)
            )
    noise[0] += noise_m**2 * transition[0, :, :2] @ transition[0, :, :2].T  # today's error shows a step later
    if given.yaws_rad is None:
        yaws_rad = headings_rad(mean[:, :2], yaw_rad)
    else:
        yaws_rad = np.append(yaw_rad, checked_array(f"{where}: yaws_rad", given.yaws_rad, (steps,)))
    return Mode(str(given.name), probability, mean, yaws_rad, transition, noise)


def _covariances(where: str, values: ArrayLike, steps: int, size: int) -> Floats:
    matrices = checked_array(where, values, (steps, size, size))
    for k, matrix in enumerate(matrices):
        tolerance = 1e-6 * np.abs(matrix).max() + 1e-12  # single precision is common
        if np.abs(matrix - matrix.T).max() > tolerance:
            raise InputError(f"{where}[{k}] is not symmetric. Give a covariance, not its square root.")
        if (lowest := np.linalg.eigvalsh(matrix)[0]) < -tolerance:
            raise InputError(f"{where}[{k}] is not positive semidefinite (eigenvalue {lowest:.3g}). Check its terms.")
    return (matrices + matrices.mT) / 2


def mixture_noise(covariances_m2: Floats) -> Floats:
    """(..., N, 2, 2): noise for T = I whose running sum is never below the given covariance, in any direction.

    T = sqrt(next) / sqrt(this) would fit the covariances too, but lets the feedback treat the future as known.
    """
    # A symmetric 2 x 2 matrix is a multiple of I plus a traceless part, here a complex number.
    # Its eigenvalues are that multiple plus and minus the number's modulus.
    xx, xy, yy = (covariances_m2[..., row, column] for row, column in ((0, 0), (0, 1), (1, 1)))
    middles, skews = (xx + yy) / 2, (xx - yy) / 2 + 1j * xy
    for k in range(middles.shape[-1]):
        middle, skew = middles[..., k] - middles[..., :k].sum(axis=-1), skews[..., k] - skews[..., :k].sum(axis=-1)
        radius = np.abs(skew)
        high, low = np.maximum(middle + radius, 0.0), np.maximum(middle - radius, 0.0)
        middles[..., k], skews[..., k] = (high + low) / 2, skew * ((high - low) / np.maximum(2 * radius, 1e-30))
    terms = middles + skews.real, skews.imag, skews.imag, middles - skews.real
    return np.stack(terms, axis=-1).reshape(covariances_m2.shape)


def headings_rad(positions_m: Floats, first_rad: ArrayLike) -> Floats:
    """The direction of travel along (..., K, 2) positions. At rest the last one holds."""
    steps_m = np.gradient(positions_m, axis=-2)
    yaws_rad = np.arctan2(steps_m[..., 1], steps_m[..., 0])
    yaws_rad[..., 0] = first_rad
    moving = np.hypot(steps_m[..., 0], steps_m[..., 1]) > _MOVES_M
    return np.take_along_axis(yaws_rad, np.maximum.accumulate(moving * np.arange(moving.shape[-1]), axis=-1), axis=-1)


def _branches(where: str, given: ArrayLike, names: list[str], steps: int) -> Ints:
    labels = checked_array(f"{where}: branches", given, (len(names), steps + 1))
    alike = labels[:, None] == labels
    for wrong, text in (
        (~alike[..., :1], "differ at step 0, the present. Give all modes one label there"),
        (alike & ~np.logical_and.accumulate(alike, axis=-1), "part and meet again at step {}. A tree only branches"),
    ):
        if wrong.any():
            first, second, step = np.argwhere(wrong)[0].tolist()
            raise InputError(
                f"{where}, mode {names[first]!r} and mode {names[second]!r}: their branches {text.format(step)}."
            )
    return alike.argmax(axis=1)
