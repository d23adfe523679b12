"""Finished runs on disk: one JSON file each, written whole or not at all."""

import hashlib
import json
import re
from pathlib import Path

from smpc.controller.files.text import write_text
from smpc.tools.campaign.identity import smpc_name
from smpc.tools.campaign.job import Ending, Job, Result

VERSION = 1


class Store:
    def __init__(self, out: Path, campaign: str) -> None:
        self._out, self._folder = out, out / "runs" / campaign

    def _path(self, job: Job) -> Path:
        """A name can hold any text, so the digest keeps two apart that read alike."""
        readable = re.sub(r"[^A-Za-z0-9_]+", "-", job.name).strip("-")[:100]
        digest = hashlib.sha256(job.name.encode(errors="surrogateescape")).hexdigest()[:8]
        return self._folder / f"{readable}-{digest}.json"

    def put(self, job: Job, fingerprint: str, result: Result) -> None:
        # The record vouches for the files, so it goes first and comes back last.
        self._path(job).unlink(missing_ok=True)
        for place, content in result.files.items():
            (self._out / place).parent.mkdir(parents=True, exist_ok=True)
            (self._out / place).write_bytes(content)
        record = {
            "version": VERSION,
            "run": job.name,
            "command": job.command,
            "smpc": smpc_name(),
            "fingerprint": fingerprint,
            "ending": result.ending.value,
            "cause": result.cause,
            "trace": result.trace,
            "files": {place: len(content) for place, content in result.files.items()},
            "value": result.value,
        }
        write_text(self._path(job), json.dumps(record) + "\n")

    def get(self, job: Job, fingerprint: str) -> Result | None:
        """None if it must be run: it has changed, it broke, or its record or files are not whole."""
        try:
            record = json.loads(self._path(job).read_bytes())
            result = Result(Ending(record["ending"]), record["value"], record["cause"])
            whole = all((self._out / place).stat().st_size == size for place, size in record["files"].items())
            return result if record["fingerprint"] == fingerprint and whole and not result.broke else None
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None
