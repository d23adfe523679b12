import io
import pickle
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from command import smpc
from support import assert_refused

from smpc import config
from smpc.controller.files.text import InputError
from smpc.controller.prediction.learned.weights import MAX_BYTES, load_weights, pack_weights, parse_weights
from smpc.tools.logs.reader import open_log

SHIPPED = config.PREDICTOR_WEIGHTS.read_bytes()
SHORT = "--set", "duration_s=2"


def changed(**entries):
    file = io.BytesIO()
    np.savez(file, **{name: a for name, a in (dict(np.load(io.BytesIO(SHIPPED))) | entries).items() if a is not None})
    return file.getvalue()


def claiming_a_terabyte():
    header, file = io.BytesIO(), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f4", "fortran_order": False, "shape": (10**12,)})
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("read.bias.npy", header.getvalue())
    return file.getvalue()


def test_the_shipped_weights_are_small_plain_arrays_that_pack_to_the_same_bytes():
    assert len(SHIPPED) < MAX_BYTES
    assert np.load(io.BytesIO(SHIPPED), allow_pickle=False)["version"] == 1
    assert pack_weights(load_weights(None).arrays).content == SHIPPED


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "damaged"),
        (SHIPPED[:-40], "damaged"),
        (SHIPPED[:90_000] + b"\xff\x01" + SHIPPED[90_002:], "damaged"),
        (pickle.dumps({"weights": [1.0]}), "damaged"),
        (changed(calibration=np.array([{}, {}])), "no plain numpy arrays"),
        (claiming_a_terabyte(), "damaged"),
        (changed(format=None), "not the weights of smpc's predictor"),
        (changed(version=2), "format 2.*Upgrade"),
        (changed(features=["speed"]), "other features"),
        (changed(**{"write.bias": None}), "write.bias must be"),
        (changed(familiar=np.zeros(3)), "familiar must be"),
        (changed(calibration=np.full((2, 3), np.nan)), "calibration holds"),
        (changed(calibration=np.eye(2, 3)), "calibration holds"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_or_foreign_file_is_refused_by_name(content, words):
    with pytest.raises(InputError, match=f"^mine.npz: .*{words}"):
        parse_weights(content, "mine.npz")


def test_a_drive_with_bad_weights_does_not_begin(tmp_path):
    (tmp_path / "bad.npz").write_bytes(SHIPPED[:1000])
    for name in ("bad.npz", "absent.npz"):
        assert_refused(smpc("sim", "lane-change", "--set", f"prediction.weights={tmp_path / name}"), name)


def test_a_log_names_its_weights_and_replays_with_them_once_their_file_is_gone(tmp_path):
    arrays = load_weights(None).arrays
    own = pack_weights(arrays | {"calibration": arrays["calibration"] * 2})
    (tmp_path / "own.npz").write_bytes(own.content)
    shutil.copy(config.SCENARIOS / "left-turn.yaml", tmp_path / "turn.yaml")
    smpc("sim", tmp_path / "turn.yaml", *SHORT, "--set", "prediction.weights=own.npz", "--out", tmp_path / "run")
    (tmp_path / "own.npz").unlink()

    assert open_log(tmp_path / "run").header()["weights"]["sha256"] == own.digest
    assert smpc("replay", tmp_path / "run").returncode == 0
    assert smpc("replay", tmp_path / "run", "--set", "prediction.weights=null").returncode == 1


def test_driving_imports_no_pytorch():
    imports = "import sys, smpc.tools.cli, smpc.controller.service.main, smpc.deploy.self_test as test"
    code = f"{imports}; assert test.finds_a_plan(); assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
