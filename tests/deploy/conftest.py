import pytest
from support import smpc_json


@pytest.fixture(scope="session")
def real_bundle(tmp_path_factory):
    """It needs a package index."""
    folder = tmp_path_factory.mktemp("bundle") / "a bundle"
    assert smpc_json("bundle", "--out", folder)["ok"]
    return folder
