"""CAN frames to vehicle signals. A value that fails any check is not passed on, so the old one grows stale."""

from collections.abc import Iterable
from difflib import get_close_matches

from cantools.database import DecodeError
from cantools.database.can import Database, Message

from smpc.firmware_bridge import e2e
from smpc.firmware_bridge.dbc import dbc_text, decode_numbers
from smpc.firmware_bridge.errors import BridgeError
from smpc.firmware_bridge.messages import CanFrame, Reading, VehicleSignals
from smpc.firmware_bridge.vehicle.checksums import CHECKSUMS
from smpc.firmware_bridge.vehicle.profile import (
    SI_PER_UNIT,
    Gear,
    Measurement,
    Protection,
    Source,
    Switch,
    VehicleProfile,
)

_SILENCE_S = 0.08


class _MessageReader:
    def __init__(self, message: Message, protection: Protection, sources: dict[str, Source]) -> None:
        self.message = message
        self._sources = sources
        self._protection = protection
        signals = {signal.name: signal for signal in message.signals}
        wanted = [name for source in sources.values() for name in source.signals]
        wanted += [source.quality.signal for source in sources.values() if source.quality]
        for name in [*wanted, *([protection.counter] if protection.counter else [])]:
            _require(name, signals, f"signal of {message.name}")
        self._signals = signals
        self._arrival_s = 0.0
        counter_bits = signals[protection.counter].length if protection.counter else 0
        self._counter = e2e.CounterCheck(protection.counter_modulo or 1 << counter_bits)

    def read(self, arrival_s: float, frame: CanFrame) -> dict[str, float] | None:
        """The valid values by source, in the DBC's units. None for a damaged or repeated frame."""
        checksum, counter = self._protection.checksum, self._protection.counter
        if len(frame.data) < self.message.length:
            return None
        if checksum and not CHECKSUMS[checksum](frame.data, frame.can_id):
            return None
        try:
            raw = decode_numbers(self.message, frame.data, scaled=False)
        except DecodeError:
            return None
        silent_s, self._arrival_s = arrival_s - self._arrival_s, arrival_s
        if counter and not self._counter.accepts(int(raw.get(counter, 1 << 64)), silent_s > _SILENCE_S):
            return None
        return {
            name: sum(raw[s] * self._signals[s].scale + self._signals[s].offset for s in source.signals)
            for name, source in self._sources.items()
            if _is_valid(source, raw)
        }


def _is_valid(source: Source, raw: dict[str, float]) -> bool:
    if source.quality and raw.get(source.quality.signal) not in source.quality.good:
        return False
    # A multiplexed signal may be absent, and a floating-point one may be NaN.
    return all(
        s in raw and -1e20 < raw[s] < source.faulty_from and raw[s] not in source.fault_codes for s in source.signals
    )


def _is_in(database: Database, source: Source) -> bool:
    known = {
        signal.name for message in database.messages if message.name == source.message for signal in message.signals
    }
    return known.issuperset(source.signals)


def _require(name: str, known: Iterable[str], what: str) -> None:
    names = list(known)
    if name not in names:
        nearest = get_close_matches(name, names, n=1)
        remedy = f"Did you mean '{nearest[0]}'?" if nearest else "Check that profile and DBC belong together."
        raise BridgeError(f"the profile names '{name}', which is no {what} in the DBC. {remedy}")


class VehicleDecoder:
    def __init__(self, profile: VehicleProfile, database: Database) -> None:
        self.refused = 0
        self.error_frames = 0
        self.readings: dict[str, Reading] = {}  # by the profile's key; a switch, or the reverse gear, reads 0 or 1
        self.profile = profile
        self._sources = profile.sources
        self._required = [name for name in self._sources if name != "steering_angle"]
        if profile.gear and profile.gear.optional:
            self._required.remove("gear")
            if not _is_in(database, profile.gear):
                del self._sources["gear"]
        self._streaks = dict.fromkeys(self._sources, 0)
        self._overrides: set[str] = set()
        self._readers: dict[tuple[int, bool], _MessageReader] = {}
        messages = {message.name: message for message in database.messages}
        for name in sorted({source.message for source in self._sources.values()} | set(profile.messages)):
            _require(name, messages, "message")
            message = messages[name]
            sources = {key: source for key, source in self._sources.items() if source.message == name}
            reader = _MessageReader(message, profile.messages.get(name, Protection()), sources)
            self._readers[message.frame_id, message.is_extended_frame] = reader

    @property
    def ids(self) -> frozenset[tuple[int, bool]]:
        """Of the messages that the profile reads, each with whether it is extended."""
        return frozenset(self._readers)

    @property
    def needs_fd(self) -> bool:
        return any(reader.message.length > 8 for reader in self._readers.values())

    def dbc_text(self) -> str:
        """Of the messages that the profile reads, and no others."""
        return dbc_text(reader.message for reader in self._readers.values())

    def feed(self, arrival_s: float, frame: CanFrame) -> list[str]:
        """Returns the keys of the readings that the frame renewed."""
        self.error_frames += frame.error
        reader = self._readers.get((frame.can_id, frame.extended))
        if reader is None or frame.error or frame.remote:  # an error frame's class can pass for an ID
            return []
        values = reader.read(arrival_s, frame)
        if values is None:
            self.refused += 1
            return []
        renewed = []
        for name, value in values.items():
            source = self._sources[name]
            if isinstance(source, Measurement):
                self.readings[name] = Reading(arrival_s, value * source.scale * SI_PER_UNIT[source.unit])
            elif isinstance(source, Gear):
                self.readings[name] = Reading(arrival_s, float(value in source.reverse))
            elif not (isinstance(source, Switch) and self._read_switch(arrival_s, name, source, value)):
                continue
            renewed.append(name)
        return renewed

    def _read_switch(self, arrival_s: float, name: str, switch: Switch, value: float) -> bool:
        if switch.above is None and value not in switch.active + switch.inactive:
            return False
        active = value in switch.active if switch.above is None else abs(value) > switch.above
        self._streaks[name] = min(self._streaks[name] + 1, switch.frames) if active else 0
        counts = self._streaks[name] == switch.frames
        self.readings[name] = Reading(arrival_s, float(counts))
        if counts:
            self._overrides.add(name)
        return True

    @property
    def overridden(self) -> bool:
        """Whether the next `take` will report an override."""
        return bool(self._overrides)

    def take(self) -> VehicleSignals:
        """A tap on a pedal between two calls is reported once."""
        overrides = frozenset(self._overrides)
        self._overrides = {name for name in overrides if self.readings[name].value}
        required = [self.readings.get(name) for name in self._required]
        return VehicleSignals(
            speed_mps=self.readings.get("speed"),
            yaw_rate_radps=self.readings.get("yaw_rate"),
            oldest_arrival_s=min(r.arrival_s for r in required if r) if all(required) else None,
            overrides=overrides,
            reverse_gear=self.readings.get("gear"),
        )
