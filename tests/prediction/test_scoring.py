"""Truths that are drawn from the mixtures themselves must score as calibrated, and others must not."""

import numpy as np
import pytest
from scipy.stats import chi2, multivariate_normal

from smpc.tools.scoring import Mixtures
from smpc.tools.training.calibration import calibration


def drawn(count, wider=1.0):
    rng, rows = np.random.default_rng(3), np.arange(count)
    probability = rng.dirichlet([4, 0.5, 0.3], count)
    means_m, axes = rng.normal(0, 2, (count, 3, 2)) @ [1, 1j], np.exp(1j * rng.uniform(0, 7, (count, 3)))
    first_m, second_m = rng.uniform(0.2, 1.5, (count, 3)), rng.uniform(0.05, 0.4, (count, 3))
    mode = rows, (rng.random((count, 1)) < probability.cumsum(axis=1)).argmax(axis=1)
    noise_m = (first_m[mode] * rng.normal(size=count) + 1j * second_m[mode] * rng.normal(size=count)) * axes[mode]
    return Mixtures(probability, (means_m[mode] + wider * noise_m)[:, None] - means_m, axes, first_m, second_m)


def test_true_mixtures_hold_what_they_say_far_into_the_tails():
    mixtures = drawn(30_000)
    outside, beyond = mixtures.mass_outside(), mixtures.mass_beyond(np.ones(30_000))
    for tail, tolerance in ((0.05, 0.1), (0.01, 0.2), (0.001, 0.5)):
        assert (outside < tail).mean() == pytest.approx(tail, rel=tolerance)
        assert (beyond < tail).mean() == pytest.approx(tail, rel=tolerance)


def test_one_gaussian_agrees_with_scipy():
    one = np.ones((1, 1))
    mixture = Mixtures(one, one * (1 + 2j), one * np.exp(0.5j), 2 * one, 0.5 * one)
    turn = np.array([[np.cos(0.5), -np.sin(0.5)], [np.sin(0.5), np.cos(0.5)]])
    covariance = turn @ np.diag([4, 0.25]) @ turn.T
    assert mixture.nll()[0] == pytest.approx(-multivariate_normal(cov=covariance).logpdf([1, 2]))
    assert mixture.mass_outside()[0] == pytest.approx(chi2(2).sf([1, 2] @ np.linalg.solve(covariance, [1, 2])), rel=0.1)


def test_calibration_finds_how_much_too_sure_the_mixtures_are():
    mixtures = drawn(3000, wider=1.6)
    assert (mixtures.mass_outside() >= 0.05).mean() < 0.8
    assert calibration([mixtures]).spread == pytest.approx(1.6, rel=0.12)


def test_plenty_of_one_origin_does_not_outvote_a_little_of_another():
    scarce = drawn(1000, wider=1.6)
    assert (scarce.calibrated(calibration([drawn(8000), scarce])).mass_outside() >= 0.05).mean() >= 0.9
