"""Which smpc this is. Checkouts of one version differ, so the name includes a digest of the package's files."""

import hashlib
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import smpc

_SUFFIXES = (".py", ".yaml", ".dbc", ".xml", ".npz")
_NUMERICAL = ("numpy", "scipy", "daqp", "osqp", "piqp", "qdldl", "pymap3d", "clarabel", "ecos")
_SIMULATORS = ("commonroad-vehicle-models", "highway-env")


@cache
def smpc_name() -> str:
    root, digest = Path(smpc.__file__).parent, hashlib.sha256()
    for path in sorted(root.rglob("*")):
        if path.suffix in _SUFFIXES and not path.name.startswith("."):
            digest.update(f"{path.relative_to(root)}\0".encode() + path.read_bytes())
    return f"smpc {smpc.__version__} (code {digest.hexdigest()[:10]})"


@cache
def library_versions() -> dict[str, str]:
    """Of all that can change a run's figures."""
    versions = {"python": platform.python_version()}
    for name in (*_NUMERICAL, *_SIMULATORS):
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions
