"""Other programs, run without a shell and with a time limit."""

import subprocess
from collections.abc import Mapping
from pathlib import Path

_SHOWN_LINES = 4


class DeployError(Exception):
    """The input was good, but a step failed or was refused. The text gives the remedy."""


def attempt(
    *command: str | Path, within_s: float = 120.0, environment: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    """A program that is absent or takes too long has failed like any other."""
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=within_s,
            env=environment,
            check=False,
        )
    except OSError as error:
        return subprocess.CompletedProcess(command, 127, "", f"{command[0]}: {error.strerror}")
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(command, 124, "", f"{command[0]} did not finish within {within_s:g} s")


def complaint(done: subprocess.CompletedProcess[str]) -> str:
    lines = [line.strip() for line in (done.stderr or done.stdout).splitlines() if line.strip()]
    return " ".join(lines[-_SHOWN_LINES:]).removeprefix("smpc: ").rstrip(".") or f"exit status {done.returncode}"


def require(done: subprocess.CompletedProcess[str], failure: str, remedy: str) -> str:
    """Returns the program's output."""
    if done.returncode:
        raise DeployError(f"{failure} ({complaint(done)}). {remedy}")
    return done.stdout
