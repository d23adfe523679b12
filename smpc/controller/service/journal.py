"""Events as entries of systemd's journal, with a field for each value, by its native protocol."""

import json
import os
import socket
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TextIO

JOURNAL_SOCKET = Path("/run/systemd/journal/socket")
_PRIORITIES = {"error": 3, "warning": 4, "info": 6}
_SEND_WITHIN_S = 1.0


def goes_to_journal(stream: TextIO, environment: Mapping[str, str]) -> bool:
    """A child inherits the variable even where its output is redirected, so compare the stream itself."""
    facts = os.fstat(stream.fileno())
    return environment.get("JOURNAL_STREAM") == f"{facts.st_dev}:{facts.st_ino}"


class Journal:
    def __init__(self, path: Path = JOURNAL_SOCKET) -> None:
        self._path = path

    def write(self, level: str, event: str, fields: Mapping[str, Any]) -> None:
        """It may wait, and raises OSError."""
        texts = {key: value if isinstance(value, str) else json.dumps(value) for key, value in fields.items()}
        shown = (f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in fields.items() if key != "t")
        entry = {
            "MESSAGE": " ".join([event, *shown]),
            "PRIORITY": str(_PRIORITIES[level]),
            "SYSLOG_IDENTIFIER": "smpc",
            "SMPC_EVENT": event,
            **{f"SMPC_{key.upper()}": text for key, text in texts.items()},
        }
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.settimeout(_SEND_WITHIN_S)
            sender.sendto(b"".join(_field(name, text) for name, text in entry.items()), str(self._path))


def _field(name: str, text: str) -> bytes:
    """The form with a length, in which a line break cannot forge another field."""
    value = text.encode(errors="replace")
    return name.encode() + b"\n" + struct.pack("<Q", len(value)) + value + b"\n"
