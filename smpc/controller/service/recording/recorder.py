"""Takes records from the control path without ever making it wait."""

import os
import secrets
import threading
import time
from collections import deque
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from smpc.controller.files.text import InputError
from smpc.controller.service.config import Logging, Setup
from smpc.controller.service.foreground import Foreground
from smpc.controller.service.recording.encoder import Piece, Record, SegmentEncoder
from smpc.controller.service.recording.store import SegmentStore

MAX_QUEUED_TICKS = 20  # each holds its whole problem
MAX_QUEUED_RECORDS = 5000
_PATIENT_TICKS = 5  # with more in the queue, it no longer waits for the planner
MAX_PENDING_BYTES = 32_000_000
RETRY_AFTER_S = 2.0
KEEP_EVERYTHING = Logging(max_gb=1e9, min_free_gb=0)


class Recorder:
    """Writes as it is called, and loses nothing: for simulation and playback."""

    def __init__(
        self, folder: Path, setup: Setup, limits: Logging, now_s: float, configuration: Mapping[str, Any] | None = None
    ) -> None:
        started = datetime.now(UTC)
        self.run = f"smpc-{started:%Y%m%dT%H%M%S}{started.microsecond // 1000:03d}Z-{secrets.token_hex(2)}"
        self.lost_records = 0
        self.store = SegmentStore(folder, self.run, 1e9 * limits.max_gb, 1e9 * limits.min_free_gb)
        self._folder, self._segment_s = folder, limits.segment_s
        self._encoder = SegmentEncoder(setup, configuration, self.run, time.time() - now_s)
        self._checkpoint_due_s = now_s
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not os.access(folder, os.W_OK | os.X_OK):
                raise PermissionError(13, "Permission denied")
        except OSError as error:
            raise InputError(f"{folder}: cannot write the log here ({error.strerror}). Set log.folder.") from None

    @property
    def folder(self) -> Path:
        return self._folder

    @property
    def last_tick(self) -> bytes:
        return self._encoder.last_tick

    def wants_checkpoint(self, now_s: float) -> bool:
        return now_s >= self._checkpoint_due_s

    def checkpoint(self, now_s: float, state: object) -> None:
        self._checkpoint_due_s = now_s + self._segment_s
        self.add("/checkpoint", now_s, state=state, lost_records=self.lost_records)

    def add(self, topic: str, time_s: float, **fields: Any) -> None:
        self._store(self._encoder.add(Record(topic, time_s, fields)))

    def _store(self, pieces: list[Piece]) -> None:
        try:
            for piece in pieces:
                self.store.write(piece)
        except OSError as error:
            raise InputError(f"{self._folder}: cannot write the log ({error.strerror}). Free some space.") from None

    def close(self) -> None:
        self._store(self._encoder.close())
        self.store.close()


class BackgroundRecorder(Recorder):
    """One thread encodes and another writes, so a stalled disk costs only a bounded buffer of bytes.

    After any loss the segment ends, and the next begins at a new checkpoint.
    """

    def start(self, foreground: Foreground | None = None) -> None:
        self.last_error, self._foreground = "", foreground or Foreground()
        self._records: deque[Record] = deque()
        self._pieces: deque[Piece] = deque()
        # Each count has one writer, so none needs a lock.
        self._ticks_in = self._ticks_out = self._bytes_in = self._bytes_out = 0
        self._lost = {"queue": 0, "encoder": 0, "disk": 0}
        self._broken = False
        self._failed_segment = -1
        self._closing = False
        self._wake_encoder, self._wake_disk = threading.Event(), threading.Event()
        self._threads = [threading.Thread(target=job, daemon=True, name="log") for job in (self._encode, self._write)]
        for thread in self._threads:
            thread.start()

    @property
    def pending_bytes(self) -> int:
        return self._bytes_in - self._bytes_out

    def wants_checkpoint(self, now_s: float) -> bool:
        self.lost_records = sum(self._lost.values())
        if self._broken or (self._encoder.segment >= 0 and not self._encoder.is_open):
            self._checkpoint_due_s = min(self._checkpoint_due_s, now_s + RETRY_AFTER_S)
        return super().wants_checkpoint(now_s)

    def add(self, topic: str, time_s: float, **fields: Any) -> None:
        full = self._ticks_in - self._ticks_out >= MAX_QUEUED_TICKS or len(self._records) >= MAX_QUEUED_RECORDS
        self._broken = full or (self._broken and topic != "/checkpoint")
        if self._broken:
            self._lost["queue"] += 1
            return
        self._ticks_in += topic == "/tick"
        self._records.append(Record(topic, time_s, fields))

    def wake(self) -> None:
        """Call when the control path has slack."""
        self._wake_encoder.set()

    def _encode(self) -> None:
        closing = False
        while not closing:
            self._wake_encoder.wait(0.15)
            self._wake_encoder.clear()
            closing = self._closing
            while self._records:
                if self._ticks_in - self._ticks_out < _PATIENT_TICKS:
                    self._foreground.give_way()
                else:
                    self._foreground.give_way_to_loop()
                record = self._records.popleft()
                self._ticks_out += record.topic == "/tick"
                self._encode_one(record)
        self._hand_over(self._encoder.close())

    def _encode_one(self, record: Record) -> None:
        encoder, starts = self._encoder, record.topic == "/checkpoint"
        try:
            stalled = self.pending_bytes > MAX_PENDING_BYTES
            if stalled or self._failed_segment == encoder.segment:
                self._hand_over(encoder.close())
            if not stalled and (encoder.is_open or starts):
                self._hand_over(encoder.add(record))
                return
        except Exception as error:  # a fault of the log must not end the logging
            self.last_error = f"{type(error).__name__}: {error}"
            self._hand_over(encoder.close())
        self._lost["encoder"] += 1

    def _hand_over(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            self._bytes_in += len(piece.data)
            self._pieces.append(piece)
            self._wake_disk.set()

    def _write(self) -> None:
        closing = False
        while not closing:
            self._wake_disk.wait(0.1)
            self._wake_disk.clear()
            closing = self._closing and not self._threads[0].is_alive()
            while self._pieces:
                piece = self._pieces.popleft()
                try:
                    if piece.segment != self._failed_segment:
                        self.store.write(piece)
                except OSError as error:
                    self._failed_segment, self.last_error = piece.segment, error.strerror or str(error)
                self._lost["disk"] += piece.records * (piece.segment == self._failed_segment)
                self._bytes_out += len(piece.data)
        self.store.close()

    def close(self) -> None:
        self._closing = True
        self.wake()
        for thread in self._threads:
            thread.join(timeout=1.0)
        self.lost_records = sum(self._lost.values())
