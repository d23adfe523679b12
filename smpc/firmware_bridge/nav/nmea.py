"""A fix per GGA sentence, completed from the latest heading, speed, course and accuracy while those are fresh."""

import math

from smpc.firmware_bridge.messages import FixQuality, NavFix
from smpc.firmware_bridge.nav.nmea_sentences import Sentence, SentenceReader

_DAY_S = 86_400.0
_KNOT_MPS = 1852 / 3600
_FRESH_S = 0.25
_SLOWEST_S = 1.1
_ACCURACY_LIFE_S = 2.5
# 4 is better than 5. Dead reckoning, manual input and simulation are no measurement.
_QUALITIES = {
    1: FixQuality.UNCORRECTED,
    2: FixQuality.DIFFERENTIAL,
    3: FixQuality.UNCORRECTED,
    4: FixQuality.RTK_FIXED,
    5: FixQuality.RTK_FLOAT,
}


class NmeaDecoder:
    def __init__(self) -> None:
        self._reader = SentenceReader()
        self._time_s: float | None = None  # since the first day's UTC midnight
        self._first_s: float | None = None
        self._fix_s = -math.inf
        self._latest: dict[str, tuple[float, float]] = {}  # time and value

    @property
    def skipped_bytes(self) -> int:
        return self._reader.skipped_bytes

    @property
    def held_bytes(self) -> int:
        return self._reader.held_bytes

    def feed(self, data: bytes) -> list[NavFix]:
        return [fix for sentence in self._reader.feed(data) if (fix := self._take(sentence))]

    def _take(self, sentence: Sentence) -> NavFix | None:
        if (utc_s := sentence.number("utc_s")) is not None:
            days = 0 if self._time_s is None else round((self._time_s - utc_s) / _DAY_S)
            self._time_s = utc_s + days * _DAY_S
        if self._time_s is None:
            return None
        if sentence.kind == "GGA":
            return None if utc_s is None else self._fix(self._time_s, sentence)
        void = sentence.values.get("status") == "V" or sentence.values.get("mode") == "N"
        if "speed_kn" in sentence.values and not void:
            self._latest.pop("course_deg", None)  # near rest the course is left empty, and the last one no longer holds
        for name in ("heading_deg", "heading_sd_deg", "speed_kn", "course_deg", "lat_sd_m", "lon_sd_m"):
            # HDT and VTG carry no time, so they take that of the sentence before.
            if (value := sentence.number(name)) is not None and not void:
                self._latest[name] = self._time_s, value
        return None

    def _fix(self, time_s: float, gga: Sentence) -> NavFix | None:
        lat_deg, lon_deg, quality = gga.number("lat_deg"), gga.number("lon_deg"), gga.number("quality")
        if not quality or lat_deg is None or lon_deg is None:  # with no fix, some receivers send zeros
            return None
        fresh_s = min(max(1.1 * (time_s - self._fix_s), _FRESH_S), _SLOWEST_S)
        self._fix_s, self._first_s = time_s, time_s if self._first_s is None else self._first_s

        def recent(name: str, life_s: float) -> float | None:
            seen_s, value = self._latest.get(name, (-math.inf, 0.0))
            return value if abs(time_s - seen_s) <= life_s else None

        heading_deg, speed_kn = recent("heading_deg", fresh_s), recent("speed_kn", fresh_s)
        north_m, east_m, heading_sd_deg = (
            recent(n, _ACCURACY_LIFE_S) for n in ("lat_sd_m", "lon_sd_m", "heading_sd_deg")
        )
        return NavFix(
            clock_s=time_s - self._first_s,
            time_s=time_s,
            lat_deg=lat_deg,
            lon_deg=lon_deg,
            heading_deg=None if heading_deg is None else heading_deg % 360,
            speed_mps=None if speed_kn is None else speed_kn * _KNOT_MPS,
            lateral_speed_mps=None,
            yaw_rate_radps=None,
            quality=_QUALITIES.get(int(quality), FixQuality.NONE),
            position_accuracy_m=None if north_m is None or east_m is None else math.hypot(north_m, east_m),
            heading_accuracy_rad=None if heading_sd_deg is None else math.radians(heading_sd_deg),
            heading_age_s=0.0 if heading_deg is None else time_s - self._latest["heading_deg"][0],
            course_deg=recent("course_deg", fresh_s),
            speed_is_unsigned=speed_kn is not None,
        )
