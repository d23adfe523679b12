"""About its mean a vehicle is a double integrator along its lane, and a damped spring across it."""

import numpy as np

from smpc.controller.arrays import Bools, Floats, unit_vectors
from smpc.controller.settings import Prediction

_STEER_BACK_RADPS = 0.7
_STEER_BACK_DAMPING = 0.9
_FULL_NOISE_MPS = 1.0  # recorded cars are as erratic at a crawl as at speed
_NOISE_AT_REST = 0.3
_TURNS = np.array([np.eye(4), np.kron(np.eye(2), [[0, -1], [1, 0]])])


def turned(matrices: Floats) -> Floats:
    """A turn is cos I + sin Q, so a turned 4 x 4 matrix is a sum of four fixed ones. These are they, flattened."""
    return (_TURNS[:, None] @ matrices[..., None, None, :, :] @ _TURNS.mT).reshape(*matrices.shape[:-2], 4, 16)


class Spread:
    """The state is (along, across, their rates)."""

    def __init__(self, settings: Prediction, steps: int, dt: float) -> None:
        self._settings, self._steps = settings, steps
        transition = np.eye(4) + dt * np.eye(4, k=2)
        transition[3, 1] = -(_STEER_BACK_RADPS**2) * dt
        transition[3, 3] -= 2 * _STEER_BACK_DAMPING * _STEER_BACK_RADPS * dt
        densities = np.diag([settings.along_noise**2, settings.across_noise**2])
        # By cause and step. The causes are the driver, and a unit variance of the measured position and speed.
        noises, self._covariances = np.zeros((2, 3, steps + 1, 4, 4))
        noises[0, 1:] = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], densities)
        noises[1:, 1] = [part @ part.T for part in (transition[:, :2], transition[:, 2:])]  # it shows a step later
        for k in range(steps):
            self._covariances[:, k + 1] = transition @ self._covariances[:, k] @ transition.T + noises[:, k + 1]

        self._transitions = turned(transition)
        self._spreads = np.concatenate([turned(noises), turned(self._covariances)], axis=-1)

    def measurement_std(self, age_s: float) -> Floats:
        position_m, speed_mps = self._settings.position_noise_m, self._settings.speed_noise_mps
        return np.array(2 * [position_m + age_s * speed_mps] + 2 * [speed_mps])

    def scales(self, speeds_mps: Floats, near_junction: Bools) -> Floats:
        """Of the driver's part of the noise."""
        moving = np.minimum(np.maximum(speeds_mps / _FULL_NOISE_MPS, _NOISE_AT_REST), 1.0)
        return np.where(near_junction & (moving > _NOISE_AT_REST), self._settings.junction_noise, 1.0) * moving

    def in_lane(self, scales: Floats, age_s: float) -> Floats:
        """Per scale, the covariance at each step."""
        return scales[:, None, None, None] ** 2 * self._covariances[0] + self._measured(self._covariances, age_s)

    def turned(self, yaws_rad: Floats, scales: Floats, age_s: float) -> tuple[Floats, Floats, Floats]:
        """Each mode's transitions, noises and covariances: those of the lane's frame, turned with its heading."""
        count, headings = len(scales), unit_vectors(yaws_rad[:, : self._steps + 1].T)
        across = (headings[1:, :, :, None] * headings[:-1, :, None]).reshape(self._steps, count, 4)
        same = (headings[..., None] * headings[:, :, None]).reshape(-1, count, 4)
        spreads = same * scales[:, None] ** 2 @ self._spreads[0] + same @ self._measured(self._spreads, age_s)
        spreads = spreads.reshape(-1, count, 2, 4, 4).swapaxes(0, 1)
        transitions = (across @ self._transitions).reshape(-1, count, 4, 4).swapaxes(0, 1)
        return transitions, spreads[:, 1:, 0], spreads[:, :, 1]

    def _measured(self, by_cause: Floats, age_s: float) -> Floats:
        position_m, speed_mps = self.measurement_std(age_s)[::2].tolist()
        return position_m**2 * by_cause[1] + speed_mps**2 * by_cause[2]
