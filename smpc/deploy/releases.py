"""The installed releases, each a Python environment of its own, and the one link that chooses among them.

An installer also handles releases older and newer than itself. All that it may assume of them is in `Release`.
"""

import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from smpc.controller.files.text import InputError
from smpc.deploy import durable
from smpc.deploy.bundle import pip_wheel
from smpc.deploy.layout import Layout
from smpc.deploy.programs import attempt, complaint, require

_INSTALL_WITHIN_S = 1800.0
_DESCRIBE = "import platform, sys; print('Python %d.%d on' % sys.version_info[:2], platform.machine(), sys.base_prefix)"


@dataclass(frozen=True)
class Release:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def command(self) -> Path:
        return self.folder / "bin/smpc"

    def shipped(self, name: str) -> str:
        """The text of one of its own deployment files."""
        for path in self.folder.glob(f"lib/python*/site-packages/smpc/deploy/files/{name}"):
            return path.read_text(encoding="utf-8")
        raise InputError(f"{self.folder}: this release lacks its file {name}. Install it again from its bundle.")

    def fault(self) -> str | None:
        """Why it cannot load and plan, if it cannot."""
        done = attempt(self.command, "self-test", within_s=_INSTALL_WITHIN_S)  # the first time, it compiles
        return complaint(done) if done.returncode else None

    def check_config(self, path: Path) -> dict[str, int]:
        """Returns the bit rate of each SocketCAN channel."""
        done = attempt(self.command, "check-config", path, "--json")
        if done.returncode:
            raise InputError(f"{complaint(done)}.")
        bitrates: dict[str, int] = json.loads(done.stdout)["socketcan_bitrates"]
        return bitrates


def python_home(python: Path, wanted_platform: str) -> Path:
    """Where that interpreter keeps its library, if it fits the wheels."""
    done = attempt(python, "-I", "-c", _DESCRIBE)
    *words, home = done.stdout.strip().split(" ", 4)
    if done.returncode or " ".join(words) != wanted_platform:
        found = complaint(done) if done.returncode else " ".join(words) or "no Python"
        raise InputError(f"{python}: the wheels need {wanted_platform}, not this ({found}). Give another --python.")
    return Path(home)


def build_environment(folder: Path, bundle: Path, python: Path) -> None:
    """From the bundle alone. The result can be moved, since only its launcher is ever run."""
    require(attempt(python, "-I", "-m", "venv", "--without-pip", folder), "no environment", "Check the disk's space.")
    pip = (folder / "bin/python", "-I", pip_wheel(bundle) / "pip", "--isolated", "--disable-pip-version-check")
    offline = ("--no-index", "--no-cache-dir", "--require-hashes", "--find-links", bundle / "wheels")
    require(
        attempt(
            *(*pip, "--quiet", "install", *offline, "--requirement", bundle / "requirements.txt"),
            within_s=_INSTALL_WITHIN_S,
            environment={**os.environ, "PIP_CONFIG_FILE": os.devnull},
        ),
        "pip could not install the bundle",
        "Check the disk's space, and build the bundle on the same system as this one.",
    )
    for script in (folder / "bin").iterdir():
        if not script.name.startswith("python"):
            script.unlink()  # each names the folder that it was made in
    release = Release(folder)
    release.command.write_text(release.shipped("launcher.sh"), encoding="utf-8")
    release.command.chmod(0o755)
    require(attempt("sync", "--file-system", folder, within_s=_INSTALL_WITHIN_S), "no sync", "Check the disk.")


class Releases:
    """Each release names the one before it, so a single rename changes both `current` and `previous`."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.unfinished = Release(layout.releases / ".unfinished")

    def named(self, name: str) -> Release:
        return Release(self._layout.releases / name)

    @property
    def current(self) -> Release | None:
        link = self._layout.current
        return self.named(link.resolve().name) if link.is_symlink() and link.is_dir() else None

    @property
    def previous(self) -> Release | None:
        if (current := self.current) is None or not (note := current.folder / "previous").is_file():
            return None
        name = note.read_text(encoding="utf-8", errors="replace").strip()
        return self.named(name) if self._layout.releases / name in self._layout.releases.iterdir() else None

    def admit(self, release: Release) -> None:
        """Gives the unfinished release its name, in place of any broken one that has it."""
        if (note := release.folder / "previous").is_file():
            shutil.copy(note, self.unfinished.folder)
        self.remove(release)
        durable.move(self.unfinished.folder, release.folder)

    def switch(self, release: Release, *, remember: bool = True) -> None:
        if remember and (current := self.current) and current != release:
            durable.write(release.folder / "previous", f"{current.name}\n")
        durable.link(self._layout.current, release.folder)

    def remove(self, release: Release) -> None:
        """It loses its name first, so that half a release is never taken for a whole one."""
        doomed = self._layout.releases / ".removing"
        if doomed.exists():
            shutil.rmtree(doomed)
        if release.folder.exists():
            durable.move(release.folder, doomed)
            shutil.rmtree(doomed)

    def remove_old(self) -> None:
        kept = self.current, self.previous
        for folder in sorted(self._layout.releases.iterdir()):
            if folder.is_dir() and Release(folder) not in kept:
                self.remove(Release(folder))
