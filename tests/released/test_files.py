"""Every file that a release read or wrote still means the same."""

import pytest
import yaml
from released import readers
from released.samples import RELEASES, cases, expected, losses, narrowings
from released.schemas import MODELS, is_set, schema_keys

from smpc import config
from smpc.controller.files.yaml_file import find_named
from smpc.hil_tests.faults.catalogue import find_case


@pytest.mark.parametrize(("release", "name"), cases("files"))
def test_a_file_is_read_with_the_values_that_the_release_found(release, name):
    assert losses(expected(release, "files")[name], readers.read(release / name)) == []


@pytest.mark.parametrize(("release", "kind"), cases("schemas"))
def test_each_key_accepts_all_that_it_did(release, kind):
    assert narrowings(expected(release, "schemas")[kind], schema_keys(MODELS[kind])) == []


@pytest.mark.parametrize(("release", "kind"), cases("schemas"))
def test_the_samples_set_every_key_of_their_release(release, kind):
    files = [yaml.safe_load(path.read_text()) for path in release.glob(f"given/{kind}/*.yaml")]
    keys = expected(release, "schemas")[kind]
    assert "version" in keys
    assert [key for key in keys if not any(is_set(key, values) for values in files)] == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_built_in_names_remain(release):
    names = expected(release, "built-in")
    for kind, folder in {"scenarios": config.SCENARIOS, "profiles": config.VEHICLES, "worlds": config.WORLDS}.items():
        assert [find_named(name, folder, kind).stem for name in names[kind]] == names[kind]
    assert all(find_case(name) for name in names["faults"])
