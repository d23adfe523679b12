"""About its mean a vehicle is a double integrator along its lane, and a damped spring across it."""

import numpy as np

from smpc.controller.arrays import Bools, Floats, unit_vectors
from smpc.controller.settings import Prediction

_STEER_BACK_RADPS = 0.7
_STEER_BACK_DAMPING = 0.9
_FULL_NOISE_MPS = 1.0  # recorded cars are as erratic at a crawl as at speed
_NOISE_AT_REST = 0.3
_TURNS = np.array([np.eye(4), np.kron(np.eye(2), [[0, -1], [1, 0]])])


class Spread:
    """The state is (along, across, their rates)."""

    def __init__(self, settings: Prediction, steps: int, dt: float) -> None:
        self._settings, self._steps = settings, steps
        self._transition = np.eye(4) + dt * np.eye(4, k=2)
        self._transition[3, 1] = -(_STEER_BACK_RADPS**2) * dt
        self._transition[3, 3] -= 2 * _STEER_BACK_DAMPING * _STEER_BACK_RADPS * dt
        densities = np.diag([settings.along_noise**2, settings.across_noise**2])
        self._noise = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], densities)

    def measurement_std(self, age_s: float) -> Floats:
        position_m, speed_mps = self._settings.position_noise_m, self._settings.speed_noise_mps
        return np.repeat([position_m + age_s * speed_mps, speed_mps], 2)

    def scales(self, speeds_mps: Floats, near_junction: Bools) -> Floats:
        """Of the driver's part of the noise."""
        moving = np.clip(speeds_mps / _FULL_NOISE_MPS, _NOISE_AT_REST, 1.0)
        return np.where(near_junction & (moving > _NOISE_AT_REST), self._settings.junction_noise, 1.0) * moving

    def in_lane(self, scales: Floats, age_s: float) -> Floats:
        """Per scale, the covariance at each step."""
        covariances = self._parts(age_s)[1]
        return scales[:, None, None, None] ** 2 * covariances[0] + covariances[1]

    def turned(self, yaws_rad: Floats, scales: Floats, age_s: float) -> tuple[Floats, Floats, Floats]:
        """Each mode's transitions, noises and covariances: those of the lane's frame, turned with its heading.

        A turn is cos I + sin Q. So a turned matrix is a sum of four fixed ones, and all modes take one product.
        """
        count, (noises, covariances) = len(scales), self._parts(age_s)
        headings = unit_vectors(yaws_rad[:, : self._steps + 1].T)
        across = (headings[1:, :, :, None] * headings[:-1, :, None]).reshape(self._steps, count, 4)
        same = (headings[..., None] * headings[:, :, None]).reshape(-1, count, 4)
        same = np.concatenate([same * scales[:, None] ** 2, same], axis=-1)

        def summed(weights: Floats, parts: Floats) -> Floats:
            fixed = _TURNS[:, None] @ parts.swapaxes(0, 1)[:, :, None, None] @ _TURNS.mT
            return (weights @ fixed.reshape(len(fixed), -1, 16)).reshape(-1, count, 4, 4).swapaxes(0, 1)

        return summed(across, self._transition[None, None]), summed(same[1:], noises), summed(same, covariances)

    def _parts(self, age_s: float) -> tuple[Floats, Floats]:
        """Noises and covariances by step: first the driver's part, then the measurement's, which shows a step later."""
        noises, covariances = np.zeros((2, self._steps, 4, 4)), np.zeros((2, self._steps + 1, 4, 4))
        noises[0], noises[1, 0] = self._noise, self._transition * self.measurement_std(age_s) ** 2 @ self._transition.T
        for k in range(self._steps):
            covariances[:, k + 1] = self._transition @ covariances[:, k] @ self._transition.T + noises[:, k]
        return noises, covariances
