"""The offline bundle: a folder with smpc, every wheel that it needs, and their hashes."""

import hashlib
import platform
import re
import sys
import tempfile
from pathlib import Path
from typing import Literal

from pydantic import Field

from smpc import __version__
from smpc.controller.files.text import InputError, read_text
from smpc.controller.files.yaml_file import Strict, load_model
from smpc.deploy import FILES
from smpc.deploy.own_wheel import installed_pins, own_wheel
from smpc.deploy.programs import attempt, require

THIS_PLATFORM = f"Python {sys.version_info.major}.{sys.version_info.minor} on {platform.machine()}"
_SUM = re.compile(r"([0-9a-f]{64})  ((?:wheels/)?\w[\w.+!-]*)")
_FETCH_WITHIN_S = 3600.0


class Manifest(Strict):
    version: Literal[1]
    release: str = Field(pattern=r"^\w[\w.+!-]{0,80}$")
    platform: str


class Recipe:
    """A bundle of the running smpc, with the versions of the libraries that it runs on."""

    def __init__(self, with_bench: bool) -> None:
        self._wheel_name, self._wheel = own_wheel()
        self._pins, self._extras = installed_pins(), "[bench]" if with_bench else ""
        digest = hashlib.sha256(self._wheel + f"{self._pins}{self._extras}{THIS_PLATFORM}".encode()).hexdigest()
        self.manifest = Manifest(version=1, release=f"{__version__}-{digest[:8]}", platform=THIS_PLATFORM)

    def build(self, folder: Path) -> None:
        """It needs a package index. The folder appears whole, or not at all."""
        if folder.exists() and (not folder.is_dir() or folder.is_mount() or any(folder.iterdir())):
            raise InputError(f"{folder}: this exists already. Give the name of a new folder.")
        folder = folder.resolve()
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=f".{folder.name}-", dir=folder.parent) as scratch:
            self._fetch(Path(scratch), Path(scratch, "bundle/wheels"))
            seal(Path(scratch, "bundle"), self.manifest)
            Path(scratch, "bundle").replace(folder)

    def _fetch(self, scratch: Path, wheels: Path) -> None:
        (scratch / self._wheel_name).write_bytes(self._wheel)
        (scratch / "pins.txt").write_text(self._pins, encoding="utf-8")
        pip = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", "--no-input", "--retries=1")
        wanted = (f"{scratch / self._wheel_name}{self._extras}", "pip")  # a bare Debian has no pip
        require(
            attempt(*pip, "wheel", "-w", wheels, "-c", scratch / "pins.txt", *wanted, within_s=_FETCH_WITHIN_S),
            "pip could not collect the wheels",
            "That needs a package index. For a PC without one, run 'smpc bundle' elsewhere.",
        )


def seal(folder: Path, manifest: Manifest) -> None:
    """Completes a folder that holds `wheels`."""
    sums = {f"wheels/{path.name}": _sha256(path) for path in sorted(folder.glob("wheels/*.whl"))}
    pins = [f"{'=='.join(Path(name).name.split('-')[:2])} --hash=sha256:{digest}\n" for name, digest in sums.items()]
    script = (FILES / "install.sh").read_text(encoding="utf-8")
    texts = {
        "requirements.txt": "".join(pins),
        "bundle.yaml": f'version: 1\nrelease: "{manifest.release}"\nplatform: {manifest.platform}\n',
        "install.sh": script.replace("@PLATFORM@", manifest.platform).replace("@PIP@", pip_wheel(folder).name),
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
        sums[name] = _sha256(folder / name)
    (folder / "SHA256SUMS").write_text("".join(f"{digest}  {name}\n" for name, digest in sums.items()), "utf-8")


def verify(folder: Path) -> Manifest:
    sums_path = folder / "SHA256SUMS"
    if not sums_path.is_file():
        raise InputError(f"{folder}: not a bundle. Give the folder that 'smpc bundle' made.")
    listed = set()
    for number, line in enumerate(read_text(sums_path, 1_000_000).splitlines(), 1):
        if not (entry := _SUM.fullmatch(line)):
            raise InputError(f"{sums_path}:{number}: not a hash and a file name. Copy the bundle again.")
        if not (path := folder / entry[2]).is_file() or _sha256(path) != entry[1]:
            raise InputError(f"{path}: missing or damaged. Copy the bundle again.")
        listed.add(path)
    if unlisted := {folder / "bundle.yaml", folder / "requirements.txt", pip_wheel(folder)} - listed:
        raise InputError(f"{sums_path}: no hash for {min(unlisted).name}. Copy the bundle again.")
    return load_model(Manifest, folder / "bundle.yaml")


def pip_wheel(folder: Path) -> Path:
    return max(folder.glob("wheels/pip-*.whl"), default=folder / "wheels/pip.whl")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
