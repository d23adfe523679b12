"""The network's weights, and their file: a zip of plain numpy arrays, with no pickle."""

import hashlib
import io
import math
import zipfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from smpc import config
from smpc.controller.arrays import Floats, Ints
from smpc.controller.files.text import InputError, read_bytes
from smpc.controller.prediction.learned.anchors import PROFILES
from smpc.controller.prediction.learned.calibration import STATES, Calibration
from smpc.controller.prediction.learned.familiarity import TRAITS
from smpc.controller.prediction.learned.feature_layout import FEATURES
from smpc.controller.prediction.learned.outputs import OUTPUTS
from smpc.controller.prediction.learned.road_users import KINDS

FORMAT = "smpc-predictor"
FORMAT_VERSION = 1
MAX_BYTES = 2_000_000
LAYERS = ("read", "refine", "share", "compare", "decide", "write")
_LARGEST = 1e4
_RANGES = {"features.scale": (1 / _LARGEST, _LARGEST), "calibration": (0.1, 10.0)}


@dataclass(frozen=True, eq=False)
class Weights:
    content: bytes  # of the file, so that a log can hold it
    arrays: dict[str, Floats]

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()[:12]

    def calibration(self, states: Ints) -> Calibration:
        return Calibration(*self.arrays["calibration"].T.astype(float)[:, states])


def shapes(width: int) -> dict[str, tuple[int, ...]]:
    """Of every array of numbers, for layers of this width."""
    layers = dict.fromkeys(LAYERS, (width, width))
    layers |= {"read": (len(FEATURES), width), "write": (width, PROFILES * OUTPUTS)}
    return {
        **{f"{name}.weight": shape for name, shape in layers.items()},
        **{f"{name}.bias": shape[1:] for name, shape in layers.items()},
        **{f"features.{name}": (len(FEATURES),) for name in ("mean", "scale", "low", "high")},
        "familiar": (len(KINDS), 2, len(TRAITS)),
        "calibration": (len(STATES), len(Calibration._fields)),
    }


def pack_weights(arrays: dict[str, Floats]) -> Weights:
    """The same arrays give the same bytes."""
    labels: dict[str, Any] = {"format": FORMAT, "version": FORMAT_VERSION, "features": FEATURES}
    entries = {name: np.array(label) for name, label in labels.items()}
    entries |= {name: np.ascontiguousarray(array, dtype="<f4") for name, array in sorted(arrays.items())}
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in entries.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.save(member, array, allow_pickle=False)
    return parse_weights(file.getvalue(), "the trained weights")


def parse_weights(content: bytes, source: str) -> Weights:
    def refusal(problem: str) -> InputError:
        return InputError(f"{source}: {problem}. Give a file that 'smpc train-predictor' wrote.")

    try:
        entries = _entries(content)
    except Exception:  # damage may fall anywhere, and each place fails in its own way
        raise refusal("it is damaged, or holds no plain numpy arrays") from None
    labels = {name: entries[name].tolist() for name in ("format", "version", "features") if name in entries}
    if labels.get("format") != FORMAT:
        raise refusal("these are not the weights of smpc's predictor")
    if (version := labels.get("version")) != FORMAT_VERSION:
        raise InputError(
            f"{source}: weights of format {str(version)[:20]}, but this release reads {FORMAT_VERSION}. Upgrade smpc."
        )
    if labels.get("features") != list(FEATURES):
        raise refusal("these weights expect other features")
    arrays = {}
    for name, shape in shapes(max(np.size(entries.get("read.bias", 0)), 1)).items():
        array = entries.get(name)
        if array is None or array.shape != shape or array.dtype.kind != "f":
            raise refusal(f"{name} must be an array of numbers with the shape {shape}")
        low, high = _RANGES.get(name, (-_LARGEST, _LARGEST))
        if not ((low <= array) & (array <= high)).all():
            raise refusal(f"{name} holds a number that is out of range")
        arrays[name] = array.astype(np.float32)  # twice as quick, and still far finer than any error
    return Weights(content, arrays)


def _entries(content: bytes) -> dict[str, Any]:
    """Sizes are checked before anything of that size is made."""
    entries = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError
        for member in archive.infolist():
            file = io.BytesIO(archive.read(member))
            np.lib.format.read_magic(file)
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            if math.prod(shape) * max(dtype.itemsize, 1) > member.file_size:
                raise ValueError
            file.seek(0)
            entries[member.filename.removesuffix(".npy")] = np.load(file, allow_pickle=False)
    return entries


def load_weights(path: Path | None) -> Weights:
    """With no path, those that ship with smpc."""
    return _shipped() if path is None else parse_weights(read_bytes(path, MAX_BYTES), str(path))


@cache
def _shipped() -> Weights:
    return load_weights(config.PREDICTOR_WEIGHTS)
