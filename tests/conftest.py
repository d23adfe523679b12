import os
from pathlib import Path

import pytest

os.environ["OPENBLAS_NUM_THREADS"] = "1"


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("SMPC_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")).resolve()
    if not folder.is_dir():
        pytest.skip("no recordings: set SMPC_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def lap_route(data, tmp_path_factory):
    from support import smpc

    path = tmp_path_factory.mktemp("lap") / "lap.csv"
    assert smpc("route", data / "oxts/lap_rtk.ncom", "--out", path).returncode == 0
    return path
