"""Records in, pieces of MCAP segments out. It touches no disk."""

import io
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from mcap.writer import Writer

from smpc import __version__
from smpc.controller.policy.gains import GainSet
from smpc.controller.service.config import Setup
from smpc.controller.service.recording.header import FORMAT_VERSION, METADATA_NAME, describe_setup
from smpc.controller.service.recording.state import json_default
from smpc.controller.service.recording.tick_detail import describe_gains, tick_detail
from smpc.controller.service.recording.viewer import SCHEMAS, viewer_messages

CHUNK_S = 0.4  # what a kill or a cut can cost
_ROAD_EVERY = 10


class Record(NamedTuple):
    topic: str
    time_s: float
    fields: dict[str, Any]


class Piece(NamedTuple):
    segment: int
    data: bytes
    records: int
    marked: bool
    last: bool


def to_json(value: object) -> bytes:
    return json.dumps(value, default=json_default, separators=(",", ":")).encode()


class _Sink(io.BytesIO):
    """Gives up its bytes, but keeps counting: the segment's index holds offsets."""

    taken = 0

    def tell(self) -> int:
        return self.taken + super().tell()

    def take(self) -> bytes:
        data = self.getvalue()
        self.taken += len(data)
        self.seek(0)
        self.truncate()
        return data


class SegmentEncoder:
    """A segment begins at a checkpoint, and no record is missing within it."""

    def __init__(self, setup: Setup, configuration: Mapping[str, Any] | None, run: str, wall_offset_s: float) -> None:
        self.segment = -1
        self.last_tick = b""  # as it was logged
        self._setup, self._run, self._wall_offset_s = setup, run, wall_offset_s
        self._header = to_json(describe_setup(setup, configuration))
        self._writer: Writer | None = None
        self._sink = _Sink()
        self._channels: dict[str, int] = {}
        self._gain_set: GainSet | None = None
        self._flushed_s = 0.0
        self._records = self._ticks = 0
        self._marked = False

    @property
    def is_open(self) -> bool:
        return self._writer is not None

    def add(self, record: Record) -> list[Piece]:
        """Without an open segment, only a checkpoint may be added."""
        topic, time_s, fields = record
        pieces = []
        if topic == "/checkpoint":
            pieces += self.close()
            self._open(time_s)
        elif topic == "/tick":
            fields = self._tick_fields(time_s, **fields)
        self._write(topic, time_s, data := to_json({"t": time_s, **fields}))
        if topic == "/tick":
            self.last_tick = data
        self._records += 1
        self._marked |= topic == "/mark"
        if self._writer and (topic == "/checkpoint" or time_s - self._flushed_s >= CHUNK_S):
            self._writer.flush()  # type: ignore[no-untyped-call]
            self._flushed_s = time_s
            pieces.append(self._piece(last=False))
        return pieces

    def close(self) -> list[Piece]:
        writer, self._writer = self._writer, None
        if writer is None:
            return []
        writer.finish()  # type: ignore[no-untyped-call]
        return [self._piece(last=True)]

    def _piece(self, last: bool) -> Piece:
        records, self._records = self._records, 0
        return Piece(self.segment, self._sink.take(), records, self._marked, last)

    def _open(self, time_s: float) -> None:
        self.segment += 1
        self._sink, self._channels, self._gain_set, self._ticks, self._marked = _Sink(), {}, None, 0, False
        self._writer = Writer(self._sink, chunk_size=1 << 24)
        self._writer.start(library=f"smpc {__version__}")
        facts = {"format_version": FORMAT_VERSION, "run": self._run, "segment": self.segment, "start_s": time_s}
        self._writer.add_metadata(METADATA_NAME, {key: str(value) for key, value in facts.items()})
        self._write("/header", time_s, self._header)

    def _tick_fields(
        self, time_s: float, tick: Any, record: Any, gain_set: GainSet | None, **more: Any
    ) -> dict[str, Any]:
        if gain_set is not self._gain_set:
            self._gain_set = gain_set
            self._write("/gains", time_s, to_json({"t": time_s, "set": gain_set and describe_gains(gain_set)}))
        fields = {**vars(record), **more, **tick_detail(tick, self._setup.route)}
        with_road, self._ticks = self._ticks % _ROAD_EVERY == 0, self._ticks + 1
        for topic, data in viewer_messages(fields, self._wall_ns(time_s), self._setup, with_road).items():
            self._write(topic, time_s, data)
        return fields

    def _wall_ns(self, time_s: float) -> int:
        return max(round(1e9 * (time_s + self._wall_offset_s)), 0)

    def _write(self, topic: str, time_s: float, data: bytes) -> None:
        writer = self._writer
        assert writer is not None
        if topic not in self._channels:
            if schema := SCHEMAS.get(topic):
                schema_id = writer.register_schema(schema.name, schema.encoding, schema.data)
            else:
                schema_id = writer.register_schema("smpc" + topic.replace("/", "."), "jsonschema", _json_schema(data))
            self._channels[topic] = writer.register_channel(topic, "protobuf" if schema else "json", schema_id)
        writer.add_message(self._channels[topic], time_ns := self._wall_ns(time_s), data, time_ns)


def _json_schema(sample: bytes) -> bytes:
    """The plain top-level fields, which is what a viewer offers for plotting."""
    fields = json.loads(sample) if len(sample) < 100_000 else {}
    numbers = {name: "number" for name, value in fields.items() if value is None or type(value) in (int, float)}
    texts = {name: "string" for name, value in fields.items() if isinstance(value, str) or name in ("plan", "gains")}
    return to_json({"type": "object", "properties": {name: {"type": kind} for name, kind in (numbers | texts).items()}})
