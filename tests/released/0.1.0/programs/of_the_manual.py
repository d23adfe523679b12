import numpy as np
from smpc.api import MixtureMode, Prediction, Road, solve

t = 0.2 * np.arange(11)
reference = np.column_stack([10 * t, 0 * t, 0 * t, 10 + 0 * t])  # s, offset, heading error, speed

ahead = t[1:]
covariances = np.diag([0.1, 0.02]) * ahead[:, None, None]
keep = np.column_stack([1 + 10 * ahead, 3.2 + 0 * ahead])
drift = np.column_stack([1 + 10 * ahead, 3.2 - 0.25 * ahead**2])
modes = [MixtureMode("keep", 0.8, keep, covariances), MixtureMode("drift", 0.2, drift, covariances)]

policy = solve([0, 0, 0, 10], reference, [Prediction("van", [1, 3.2], modes)], road=Road(lanes_left=1, shoulder_m=1))
print(policy.feasible, policy.risk.round(2))
print(policy.binding[0].label, policy.binding[0].mode)
