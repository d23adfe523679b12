"""From the network's sources of noise to covariances.

Along and across its heading, a road user's error e follows e'' = -2 w e' - w^2 e + white noise. The sources are the
variances of e and e' at the observation, and the density of that noise between each two knots. Each adds a positive
semidefinite term, so the covariance's growth is noise that the QP can take as it is.
"""

from functools import lru_cache

import numpy as np

from smpc.controller.arrays import Floats, quick_unit_vectors
from smpc.controller.prediction.learned.anchors import KNOTS_S
from smpc.controller.prediction.spread import turned

SOURCES = 2 + len(KNOTS_S) - 1
_RETURN_RADPS = np.array([0.02, 0.4])  # w: a driver hardly makes up for lost distance, but does steer back
_BEGINS_S, _ENDS_S = KNOTS_S[:-1, None], np.append(KNOTS_S[1:-1], np.inf)[:, None]
# A 2 x 2 covariance in the road's frame is a multiple of I, and of these two by the cosine and sine of twice the yaw.
_SHAPES = np.array([np.eye(2), [[1, 0], [0, -1]], [[0, 1], [1, 0]]])
_TO_STATE = np.array([np.kron(unit.reshape(2, 2), shape).ravel() for shape in _SHAPES for unit in np.eye(4)])


def _transitions(times_s: Floats) -> Floats:
    """(2 axes, ..., 2, 2)"""
    w = _RETURN_RADPS.reshape(2, *[1] * times_s.ndim)
    wt = w * times_s
    entries = np.stack([1 + wt, times_s + 0 * wt, -w * wt, 1 - wt], axis=-1) * np.exp(-wt)[..., None]
    return entries.reshape(*wt.shape, 2, 2)


def unit_covariances(times_s: Floats) -> Floats:
    """(2 axes, SOURCES, times, 2, 2): of the error and its rate, for one unit of each source."""
    w = _RETURN_RADPS
    settled = np.array([1 / (4 * w**3), 1 / (4 * w)]).T[:, None, None, None]  # the diagonal, under endless noise

    def left_of_settled(since_s: Floats) -> Floats:
        transition = _transitions(np.maximum(since_s, 0.0))
        return transition * settled @ transition.mT

    driven = left_of_settled(times_s - _ENDS_S) - left_of_settled(times_s - _BEGINS_S)
    columns = _transitions(times_s).transpose(0, 3, 1, 2)
    return np.concatenate([columns[..., None] * columns[..., None, :], driven], axis=1)


@lru_cache(maxsize=64)
def _unit_spreads(age_s: float, steps: int, step_s: float) -> Floats:
    """(2 axes, SOURCES, 2 * 4 * (steps + 1)): covariances, and the noise that each step adds.

    The QP takes the present as known, so all that has gathered by then shows in the first step.
    """
    covariances = unit_covariances(age_s + step_s * np.arange(steps + 1))
    covariances[:, :, 0] = 0.0
    transition, added = _transitions(np.array([[step_s]])), covariances.copy()
    added[:, :, 1:] -= transition @ covariances[:, :, :-1] @ transition.mT
    return np.stack([covariances, added], axis=2).transpose(0, 1, 2, 4, 5, 3).reshape(2, SOURCES, -1)


@lru_cache(maxsize=4)
def _unit_transitions(step_s: float) -> Floats:
    along, across = _transitions(np.array(step_s))
    return turned(np.kron(along, np.diag([1.0, 0.0])) + np.kron(across, np.diag([0.0, 1.0])))


def spreads(sources: Floats, yaws_rad: Floats, age_s: float, step_s: float) -> tuple[Floats, Floats, Floats]:
    """Transitions, noises and covariances of (x, y, vx, vy). `yaws_rad` is (modes, steps + 1)."""
    count, steps = len(sources), yaws_rad.shape[1] - 1
    units = _unit_spreads(round(age_s, 2), steps, step_s)
    along, across = (sources.swapaxes(0, 1) @ units).reshape(2, count, -1, steps + 1).swapaxes(1, 2)
    headings, doubled = quick_unit_vectors(yaws_rad), quick_unit_vectors(2 * yaws_rad)
    oval = (along - across) / 2
    terms = np.array([across + oval, oval * doubled[..., 0], oval * doubled[..., 1]]).reshape(3, 2, 4, -1)
    covariances, added = ((terms[:, part].reshape(12, -1).T @ _TO_STATE).reshape(count, -1, 4, 4) for part in (0, 1))
    turns = (headings[:, 1:, :, None] * headings[:, :-1, None]).reshape(-1, 4)
    transitions = (turns @ _unit_transitions(step_s)).reshape(count, steps, 4, 4)
    return transitions, added[:, 1:], covariances
