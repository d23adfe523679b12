"""Where a map's asphalt really ends, beside the even lanes that a route makes of it."""

import numpy as np

from smpc.controller.arrays import Bools, Complexes, Floats, as_complex
from smpc.controller.road.route import Route

_PROBES_M = np.arange(-1.0, 1.01, 0.05)  # outwards from the outer lane line
_SLIVER_M = 0.04  # lanelets leave gaps of up to twice this between them
_REACH_M = 30.0  # of a route's lanes, to one side


def mark_edges(route: Route, outlines_m: list[Floats], in_junction: Bools) -> None:
    """Fills `extra_left_m` and `extra_right_m`. Only in a junction may a plan use more than the shoulder."""
    s_m, values = route.curve.s_m, route.values
    right_m, left_m = route.edges_m(s_m)
    shoulder_m = values["shoulder_m"]
    probes_m = np.stack([(left_m - shoulder_m)[:, None] + _PROBES_M, (right_m + shoulder_m)[:, None] - _PROBES_M])
    paved = np.zeros(probes_m.shape, dtype=bool)
    places_m, backs = as_complex(route.curve.points_m), np.exp(-1j * route.curve.heading_rad(s_m))
    reach_m = min(float(np.abs(probes_m).max()), _REACH_M)
    for outline_m in outlines_m:
        low_m, high_m = outline_m.min(axis=0) - reach_m, outline_m.max(axis=0) + reach_m
        rows = ((route.curve.points_m > low_m) & (route.curve.points_m < high_m)).all(axis=1).nonzero()[0]
        if rows.size:
            paved[:, rows] |= _inside(as_complex(outline_m), places_m[rows], backs[rows], probes_m[:, rows])
    for name, side in zip(("extra_left_m", "extra_right_m"), paved, strict=True):
        count = np.logical_and.accumulate(side, axis=1).sum(axis=1)
        ends_m = np.minimum(_PROBES_M[count - 1], np.where(in_junction, np.inf, shoulder_m))
        values[name] = np.where(count > 0, ends_m - shoulder_m, 0.0).round(2)  # with none, the map has ended


def _inside(outline_m: Complexes, places_m: Complexes, backs: Complexes, probes_m: Floats) -> Bools:
    """Probes are (2, places, count), and lie to the left of each place. That line enters and leaves in turn."""
    starts_m = (outline_m - places_m[:, None]) * backs[:, None]
    ends_m = np.roll(starts_m, -1, axis=1)
    row, side = ((starts_m.real < 0) != (ends_m.real < 0)).nonzero()
    start_m, end_m = starts_m[row, side], ends_m[row, side]
    crossings_m = start_m.imag + (end_m - start_m).imag * start_m.real / (start_m - end_m).real
    order = np.lexsort((crossings_m, row))
    row, enters_m, leaves_m = row[order][::2], crossings_m[order][::2, None], crossings_m[order][1::2, None]
    between = (probes_m[:, row] > enters_m - _SLIVER_M) & (probes_m[:, row] < leaves_m + _SLIVER_M)
    inside = np.zeros(probes_m.shape, dtype=bool)
    side, stretch, probe = between.nonzero()
    inside[side, row[stretch], probe] = True
    return inside
