"""scipy's cubic spline, to the last bit. Its own takes a tenth of a second to import, with all the optimisers."""

import numpy as np
from scipy.linalg import solve_banded

from smpc.controller.arrays import Floats


class CubicSpline:
    """Through a row of values at each of four or more rising knots. Its ends are "not a knot"."""

    def __init__(self, knots: Floats, values: Floats) -> None:
        widths = np.diff(knots)[:, None]
        chords = np.diff(values, axis=0) / widths
        slopes = _slopes_at_knots(knots, chords)
        excess = (slopes[:-1] + slopes[1:] - 2 * chords) / widths
        self._knots = knots
        # Of each piece, by rising power of the distance from its first knot.
        self.coefficients = np.stack(
            [values[:-1], slopes[:-1], (chords - slopes[:-1]) / widths - excess, excess / widths]
        )

    def __call__(self, places: Floats) -> Floats:
        """A row for each place."""
        pieces = self._knots[1:-1].searchsorted(places, "right")
        u = (places - self._knots[pieces])[:, None]
        constant, linear, square, cube = self.coefficients[:, pieces]
        return constant + linear * u + square * (u * u) + cube * (u * u * u)


def _slopes_at_knots(knots: Floats, chords: Floats) -> Floats:
    """The second derivative is continuous at each inner knot, and the third too at the first and last of them."""
    h = np.diff(knots)
    first_two, last_two = knots[2] - knots[0], knots[-1] - knots[-3]
    above = [0.0, first_two, *h[:-1]]
    diagonal = [h[1], *(2 * (h[:-1] + h[1:])), h[-2]]
    below = [*h[1:], last_two, 0.0]
    first = ((h[0] + 2 * first_two) * h[1] * chords[0] + h[0] ** 2 * chords[1]) / first_two
    inner = 3 * (h[1:, None] * chords[:-1] + h[:-1, None] * chords[1:])
    last = (h[-1] ** 2 * chords[-2] + (2 * last_two + h[-1]) * h[-2] * chords[-1]) / last_two
    return solve_banded((1, 1), np.array([above, diagonal, below]), np.vstack([first, inner, last]))
