"""NMEA 0183 sentences from a byte stream. An empty field means unknown, never zero."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import xor

MAX_SENTENCE_BYTES = 256  # RTK receivers exceed the standard's 82
_SENTENCE = re.compile(rb"\$([\x20-\x23\x25-\x29\x2b-\x7e]{5,%d})\*([0-9A-Fa-f]{2})" % MAX_SENTENCE_BYTES)
_NUMBER = re.compile(r"[-+]?(\d{1,12}\.?\d*|\.\d+)")

Value = float | str


@dataclass(frozen=True, slots=True)
class Sentence:
    offset: int  # of its $ in the stream
    talker: str  # empty for PASHR
    kind: str
    values: dict[str, Value]  # the fields that are not empty

    def number(self, name: str) -> float | None:
        value = self.values.get(name)
        return value if isinstance(value, float) else None


def _number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        raise ValueError(text)
    return float(text)


def _time_of_day_s(text: str) -> float:
    hours, minutes, seconds = int(text[:2]), int(text[2:4]), _number(text[4:])
    if not (0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 61):
        raise ValueError(text)
    return 3600 * hours + 60 * minutes + seconds


def _degrees(text: str, hemisphere: str, letters: tuple[str, str], most: float) -> float:
    whole, minutes = divmod(_number(text), 100)
    if not (minutes < 60 and 0 <= whole + minutes / 60 <= most):
        raise ValueError(text)
    return (whole + minutes / 60) * (1 - 2 * letters.index(hemisphere))


# Per sentence, the names of its fields from 1 on; "-" is a unit or a field that we do not use.
_LAYOUTS = {
    "GGA": "utc_s lat_deg - lon_deg - quality sats hdop alt_m - geoid_sep_m - diff_age_s",
    "RMC": "utc_s status lat_deg - lon_deg - speed_kn course_deg date - - mode",
    "HDT": "heading_deg",
    "VTG": "course_deg - - - speed_kn - speed_kmh - mode",
    "GST": "utc_s - - - - lat_sd_m lon_sd_m alt_sd_m",
    "ZDA": "utc_s day month year",
    "PASHR": "utc_s heading_deg - roll_deg pitch_deg heave_m roll_sd_deg pitch_sd_deg heading_sd_deg "
    "gnss_flag imu_flag",
}
_READERS: dict[str, Callable[[str, str], Value]] = {
    "utc_s": lambda text, _: _time_of_day_s(text),
    "lat_deg": lambda text, following: _degrees(text, following, ("N", "S"), 90),
    "lon_deg": lambda text, following: _degrees(text, following, ("E", "W"), 180),
    "status": lambda text, _: text,
    "mode": lambda text, _: text,
    "date": lambda text, _: f"{19 if int(text[4:]) >= 80 else 20}{text[4:6]}-{text[2:4]}-{text[:2]}",
}


def _parse(offset: int, body: str) -> Sentence | None:
    address, *fields = (field.strip() for field in body.split(","))
    talker, kind = ("", address) if address.startswith("P") else (address[:2], address[2:])
    if kind not in _LAYOUTS or (kind == "PASHR" and fields and fields[0].isalpha()):  # Ashtech's other layouts
        return None
    values: dict[str, Value] = {}
    for name, text, following in zip(_LAYOUTS[kind].split(), fields, [*fields[1:], ""], strict=False):
        if text and name != "-":
            values[name] = _READERS[name](text, following) if name in _READERS else _number(text)
    if {"day", "month", "year"} <= values.keys():
        values["date"] = "{:04.0f}-{:02.0f}-{:02.0f}".format(*map(values.pop, ("year", "month", "day")))
    return Sentence(offset, talker, kind, values)


class SentenceReader:
    """Holds back less than one sentence between calls, and resynchronises on $."""

    def __init__(self) -> None:
        self.skipped_bytes = 0
        self._buffer = b""
        self._buffer_offset = 0

    @property
    def held_bytes(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> list[Sentence]:
        buffer, sentences, end, good_bytes = self._buffer + data, [], 0, 0
        for match in _SENTENCE.finditer(buffer):
            end = match.end()
            if reduce(xor, match[1]) != int(match[2], 16):
                continue
            try:
                sentence = _parse(self._buffer_offset + match.start(), match[1].decode())
            except ValueError:
                continue
            good_bytes += len(match[0])
            sentences += [sentence] if sentence else []
        start = buffer.rfind(b"$", max(end, len(buffer) - MAX_SENTENCE_BYTES - 3))
        used = len(buffer) if start < 0 else start
        self.skipped_bytes += used - good_bytes - buffer.count(b"\r", 0, used) - buffer.count(b"\n", 0, used)
        self._buffer, self._buffer_offset = buffer[used:], self._buffer_offset + used
        return sentences
