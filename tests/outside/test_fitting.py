import json

import numpy as np
import pytest
from support import assert_refused, smpc, straight_route

from smpc.controller.files.table import csv_text
from smpc.controller.files.text import InputError
from smpc.controller.road.route_file import save_route
from smpc.tools.fitting.tracks import halves, read_tracks

ALONG_NOISE = 0.7


def wandering(seed):
    """Cars far apart whose speeds walk at random, as the predictor's model has it."""
    rng, rows = np.random.default_rng(seed), []
    for name in range(25):
        speeds_mps = 12 + np.cumsum(rng.normal(0, ALONG_NOISE * 0.1**0.5, 70))
        x_m, y_m = 120 * name + np.cumsum(0.1 * speeds_mps), np.cumsum(rng.normal(0, 0.02, 70))
        rows += [(k / 10, name, x_m[k], y_m[k], 0.0, speeds_mps[k], 4.5, 1.8) for k in range(70)]
    return csv_text("t,id,x,y,yaw,speed,length,width".split(","), rows)  # noqa: SIM905


def test_the_fit_finds_the_noise_that_made_the_tracks(tmp_path):
    save_route(straight_route(3200), route := tmp_path / "route.csv")
    (first := tmp_path / "a.csv").write_text(wandering(0))
    (second := tmp_path / "b.csv").write_text(wandering(1).replace(",", ";").replace(".", ","), encoding="utf-16")
    assert_refused(smpc("fit-predictor", first, second), "a.csv", "--route")
    result = json.loads(smpc("fit-predictor", first, second, "--route", route, "--json").stdout)
    assert result["prediction"]["along_noise"] == pytest.approx(ALONG_NOISE, rel=0.25)
    assert 90 < result["rows"][-1]["held_pct"] < 99
    assert result["halves"] == [[str(first)], [str(second)]]


def test_files_that_share_vehicles_stay_on_one_side(data):
    names = "Peach-4_4", "Peach-4_8", "Peach-3_1"
    files = [read_tracks(data / f"commonroad/USA_{name}_T-1.xml.xz", None) for name in names]
    assert [[file.name for file in half] for half in halves(files)] == [[f.name for f in files[:2]], [files[2].name]]
    with pytest.raises(InputError, match="at least two separate drives"):
        halves(files[:2])
