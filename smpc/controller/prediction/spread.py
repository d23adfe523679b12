"""About its mean a vehicle is a double integrator along its lane, and a damped spring across it."""

import numpy as np

from smpc.controller.arrays import Bools, Floats
from smpc.controller.settings import Prediction

_STEER_BACK_RADPS = 0.7
_STEER_BACK_DAMPING = 0.9
_FULL_NOISE_MPS = 1.0  # recorded cars are as erratic at a crawl as at speed
_NOISE_AT_REST = 0.3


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

    def in_lane(self, scales: Floats, age_s: float) -> tuple[Floats, Floats]:
        """Per scale, the noise of each step and the covariance at each."""
        # Today's measurement error shows a step later.
        noises, covariances = np.zeros((2, self._steps, 4, 4)), np.zeros((2, self._steps + 1, 4, 4))
        noises[0], noises[1, 0] = self._noise, self._transition * self.measurement_std(age_s) ** 2 @ self._transition.T
        for k in range(self._steps):
            covariances[:, k + 1] = self._transition @ covariances[:, k] @ self._transition.T + noises[:, k]
        scales = scales[:, None, None, None] ** 2
        return scales * noises[0] + noises[1], scales * covariances[0] + covariances[1]

    def turned(self, yaws_rad: Floats, scales: Floats, age_s: float) -> tuple[Floats, Floats, Floats]:
        """Each mode's transitions, noises and covariances: those of the lane's frame, turned with its heading."""
        noises, covariances = self.in_lane(scales, age_s)
        cos, sin = np.cos(yaws_rad[:, : self._steps + 1]), np.sin(yaws_rad[:, : self._steps + 1])
        turn = np.zeros((*cos.shape, 4, 4))
        turn[..., 0, 0], turn[..., 0, 1], turn[..., 1, 0], turn[..., 1, 1] = cos, -sin, sin, cos
        turn[..., 2:, 2:] = turn[..., :2, :2]
        back = np.ascontiguousarray(turn.mT)
        return (
            turn[:, 1:] @ self._transition @ back[:, :-1],
            turn[:, 1:] @ noises @ back[:, 1:],
            turn @ covariances @ back,
        )
