"""Which controller wrote a log, and what this one can use of its header."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import ValidationError

from smpc.controller.service.recording.header import platform_of_this_run
from smpc.controller.settings import Settings
from smpc.tools.logs.reader import Log


class Version(NamedTuple):
    smpc: str
    code: str  # a checksum of the source, which tells apart the commits between two releases

    @classmethod
    def of(cls, platform: Mapping[str, str]) -> "Version":
        return cls(platform["smpc"], platform["code"])

    def __str__(self) -> str:
        return f"smpc {self.smpc} (code {self.code})"


def this_version() -> Version:
    return Version.of(platform_of_this_run())


def usable_header(log: Log) -> dict[str, Any]:
    """The log's header. Of another version's settings, those that this one refuses are left out, with a warning."""
    header = log.header()
    with log.expecting_our_content():
        if Version.of(header["platform"]) == this_version():
            return header
        settings, left_out = _without_refused(header["controller"])
    if left_out:
        log.warn(f"This version cannot use these settings of the log, and goes by its own: {', '.join(left_out)}.")
    return {**header, "controller": settings}


def _without_refused(logged: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The settings that remain, and the names of the others."""
    settings, left_out = copy.deepcopy(dict(logged)), []
    while True:
        try:
            Settings.model_validate(settings)
        except ValidationError as failure:
            left_out.append(_remove(settings, failure.errors()[0]["loc"]))
        else:
            return settings, left_out


def _remove(settings: dict[str, Any], place: tuple[str | int, ...]) -> str:
    """Removes as much of this place as the settings have, and returns its name. An error may point deeper."""
    names = [str(place[0])]
    section = settings
    for name in map(str, place[1:]):
        inner = section[names[-1]]
        if not isinstance(inner, dict) or name not in inner:
            break
        section = inner
        names.append(name)
    del section[names[-1]]
    return ".".join(names)
