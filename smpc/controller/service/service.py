"""The jobs that the scheduler runs."""

import gc
import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from smpc import __version__
from smpc.controller.core import Tick
from smpc.controller.inputs import Request
from smpc.controller.planning.effort import EFFORTS
from smpc.controller.policy.gains import GainSet
from smpc.controller.policy.problem import Status
from smpc.controller.safety.supervisor import State
from smpc.controller.service import injection
from smpc.controller.service.control_socket import LOCK_OUT, PICTURE, Call, ControlServer
from smpc.controller.service.event_log import EventLog
from smpc.controller.service.links import Links
from smpc.controller.service.notify import Notifier
from smpc.controller.service.pressure import Pressure
from smpc.controller.service.realtime import RealTime
from smpc.controller.service.recording.recorded_stack import RecordedStack
from smpc.controller.service.recording.recorder import BackgroundRecorder
from smpc.controller.service.scheduler import Timing
from smpc.controller.service.stopwatch import Stopwatch
from smpc.controller.service.ticker import Ticker
from smpc.controller.service.worker import GainWorker
from smpc.controller.settings import TICK_S

STOP_WITHIN_S = 25.0
LOCK_OUT_S = 30.0  # it ends by itself, since the installer may die
_HOLD_BEFORE_EXIT_S = 0.1
_BENCH_FLAG_LIFE_S = 0.5
_LOSS_WARNING_EVERY_S = 10.0


class Service:
    def __init__(
        self,
        stack: RecordedStack,
        recorder: BackgroundRecorder,
        ticker: Ticker,
        links: Links,
        worker: GainWorker,
        injector: injection.Injector,
        control: ControlServer,
        log: EventLog,
        clock: Callable[[], float],
        *,
        notifier: Notifier,
        real_time: RealTime,
        shadow: bool,
        log_ticks: bool,
        log_timing: bool = False,
    ) -> None:
        self.timing, self.stopwatch, self._log_timing = Timing(), Stopwatch(clock), log_timing
        self._stack, self._links, self._worker, self._control, self._log = stack, links, worker, control, log
        self._clock, self._shadow, self._log_ticks = clock, shadow, log_ticks
        self._injector, self._recorder, self._ticker = injector, recorder, ticker
        self._pressure, self._ticks_since_snapshot = Pressure(), 0
        self._notifier, self._real_time = notifier, real_time
        self._locked_out_until_s = -math.inf
        self._reported_loss = 0, -math.inf
        self._waiting: deque[Call] = deque(maxlen=8)  # for the next tick
        self._answering: list[Call] = []  # those that the present tick has taken
        self._last_check: dict[str, Any] | None = None  # the latest time that it acted
        self._gain_set: GainSet | None = None
        self._adopted = self._wall_clock_steps = 0
        self._wall_offset_s = time.time() - clock()
        self._exit_at_s: float | None = None
        self._tick_done = False
        self._troubles: dict[str, str] = {}

    def shut_down(self) -> None:
        """Safe in a signal handler. A moving car is brought to rest first."""
        if self._exit_at_s is None:
            self._exit_at_s = self._clock() + STOP_WITHIN_S

    def finished(self) -> bool:
        return self._exit_at_s is not None and self._clock() >= self._exit_at_s

    def poll(self, now_s: float) -> None:
        self._links.read_into(self._stack, now_s)
        self._tend_tick(self._clock())
        for call in self._control.read(now_s):
            locked_out = call.command == Request.ENGAGE and now_s < self._locked_out_until_s
            if call.command in (Request.ENGAGE, Request.DISENGAGE) and not self._shadow and not locked_out:
                self._stack.request(Request(call.command))
                self._waiting.append(call)
            elif call.command == PICTURE:
                where = {"log_folder": str(self._recorder.folder.absolute()), "now_s": now_s}
                self._control.reply(
                    call, {"ok": True, "reasons": [], **self.status(), **where}, self._recorder.last_tick
                )
            else:
                reasons = self._answer(call, now_s)
                self._control.reply(call, {"ok": not reasons, "reasons": reasons, **self.status()})

    def _answer(self, call: Call, now_s: float) -> list[str]:
        """Returns why the call is refused, if it is."""
        if call.command == "mark":
            self._stack.mark(now_s, call.text)
            self._log.add("info", "mark", t=now_s, text=call.text)
        elif call.command == "inject":
            if call.text not in injection.NAMES:
                return [f"No such fault. Choose one of: {', '.join(injection.NAMES)}."]
            if not self._harmless(now_s):
                return ["Faults are injected only in shadow, or while the MABX's echo carries the bench flag."]
            self._injector.set(call.text)
            self._log.add("warning", "injected", t=now_s, name=call.text)
        elif call.command == LOCK_OUT:
            if self._may_drive():
                return ["The controller has the car."]
            self._locked_out_until_s = now_s + LOCK_OUT_S
            self._log.add("info", "locked out", t=now_s, for_s=LOCK_OUT_S)
        elif call.command == Request.ENGAGE and not self._shadow:
            return [f"The installer is changing the service. Try again in {self._locked_out_until_s - now_s:.0f} s."]
        elif call.command != "status":
            return ["The service runs in shadow." if self._shadow else f"Unknown command {call.command[:40]!r}."]
        return []

    def _may_drive(self) -> bool:
        """A call that waits for the next tick may be an engage."""
        tick = self._stack.stack.last
        calls = bool(self._waiting or self._answering)
        return not self._shadow and (calls or (tick is not None and tick.state is not State.DISENGAGED))

    def _harmless(self, now_s: float) -> bool:
        status = self._stack.stack.mabx.status
        return self._shadow or (status is not None and status.bench and now_s - status.arrival_s < _BENCH_FLAG_LIFE_S)

    def tick(self, now_s: float) -> None:
        self._tend_tick(now_s, at_once=True)
        if self._exit_at_s is not None:
            self._stack.request(Request.SHUT_DOWN)
        if (latest := self._worker.latest) is not None and latest is not self._gain_set:
            self._gain_set, self._adopted = latest, self._adopted + 1
        if not self._harmless(now_s):
            self._injector.set("none")
        self._injector.before_tick()
        self._answering = list(self._waiting)
        self._waiting.clear()
        self._ticker.begin(now_s, self._gain_set, self._pressure.effort, self.stopwatch.start(now_s))
        self._tend_tick(now_s)

    def _tend_tick(self, now_s: float, at_once: bool = False) -> None:
        before = self._stack.stack.last
        if (tick := self._ticker.tend(now_s, at_once)) is None:
            return
        self.timing.missed_deadlines += tick.status is Status.LATE
        self._report(before, tick)
        if self._exit_at_s is not None and (self._shadow or tick.state in (State.DISENGAGED, State.STOPPED)):
            self._exit_at_s = min(self._exit_at_s, now_s + _HOLD_BEFORE_EXIT_S)
        self._tick_done = True
        if self._pressure.note(now_s - tick.time_s):
            name = EFFORTS[self._pressure.effort].name
            self._log.add("warning" if self._pressure.effort else "info", "effort", t=tick.time_s, effort=name)
        self._ticks_since_snapshot += 1
        is_due = self._ticks_since_snapshot >= EFFORTS[self._pressure.effort].gains_every
        if is_due and (snapshot := tick.snapshot) and self._injector.name != injection.WORKER_RESTS:
            self._worker.submit(snapshot, tick.time_s - self.timing.wake_late_s + TICK_S)
            self._ticks_since_snapshot = 0
        self.stopwatch.stop(tick, self._gain_set, self.timing.wake_late_s, self._injector.name)

    def frame(self, now_s: float) -> None:
        self._links.send_from(self._stack, now_s)
        if self._tick_done:
            self._tick_done, sent_s = False, self._clock()
            if not self._ticker.is_open:  # the moment with the most slack: the tick is done and its frame has left
                gc.collect()
            if self._log_timing:
                line = self.stopwatch.line(self._stack.stack.fix_s, sent_s, self._clock() - sent_s)
                self._log.add("info", "timing", **line)
            if self._may_drive() or not self._ticker.is_stuck(now_s):  # else the watchdog restarts us, as it should
                self._notifier.alive(self._status_line(), stopping=self._exit_at_s is not None)
            self._watch_wall_clock()
            self._watch_links(now_s)
            self._tend_recorder(now_s)
            if reason := self._worker.supervise():
                self._real_time.place_threads()
                self._log.add("warning", "worker restarted", reason=reason)

    def _status_line(self) -> str:
        tick = self._stack.stack.last
        state = "shadow" if self._shadow else tick.state.value if tick else State.DISENGAGED.value
        faults = ", ".join(fault.code for fault in tick.findings) if tick else ""
        line = f"{state}; faults: {faults or 'none'}; missed deadlines: {self.timing.missed_deadlines}"
        return "; ".join([line, *sorted(set(self._troubles.values()))])

    def _watch_links(self, now_s: float) -> None:
        before, self._troubles = self._troubles, self._links.troubles()
        for link, text in self._troubles.items():
            if text != before.get(link):
                self._log.add("warning", "link trouble", t=now_s, link=link, text=text)
        for link in before.keys() - self._troubles.keys():
            self._log.add("info", "link recovered", t=now_s, link=link)

    def _tend_recorder(self, now_s: float) -> None:
        recorder, (reported, reported_s) = self._recorder, self._reported_loss
        self._stack.rotate(now_s)
        recorder.wake()
        if recorder.lost_records > reported and now_s - reported_s > _LOSS_WARNING_EVERY_S:
            self._reported_loss = recorder.lost_records, now_s
            reason = recorder.last_error or "the disk or the processor cannot keep up"
            self._log.add("warning", "log records lost", total=recorder.lost_records, reason=reason)

    def _watch_wall_clock(self) -> None:
        """Control never reads it, but whoever lines this log up with another needs to know."""
        before_s, self._wall_offset_s = self._wall_offset_s, time.time() - self._clock()
        if abs(step_s := self._wall_offset_s - before_s) > 0.5:
            self._wall_clock_steps += 1
            self._log.add("warning", "wall clock stepped", by_s=round(step_s, 3))

    def _report(self, before: Tick | None, tick: Tick) -> None:
        known = before.findings if before else {}
        for fault, measured in tick.findings.items():
            if fault not in known:
                self._log.add("warning", "fault", t=tick.time_s, code=fault.code, text=fault.explain(measured))
        for fault in known:
            if fault not in tick.findings:
                self._log.add("info", "fault cleared", t=tick.time_s, code=fault.code)
        if before is None or before.state is not tick.state:
            self._log.add("info", "state", t=tick.time_s, state=tick.state.value)
        if acted := tick.intervention:
            self._last_check = {"t": tick.time_s, **acted._asdict()}
            if not (before and before.intervention and before.intervention.cause == acted.cause):
                self._log.add("warning", "last check", **self._last_check)
        if new := tick.unfamiliar.keys() - (before.unfamiliar if before else {}).keys():
            self._log.add("warning", "unfamiliar", t=tick.time_s, reasons={n: tick.unfamiliar[n] for n in sorted(new)})
        if self._log_ticks and self._stack.record:
            self._log.add("info", "tick", **vars(self._stack.record))
        while self._answering:
            call = self._answering.pop(0)
            ok = tick.state is (State.ENGAGED if call.command == Request.ENGAGE else State.DISENGAGED)
            self._log.add("info", call.command, t=tick.time_s, ok=ok)
            self._control.reply(call, {"ok": ok, "reasons": [] if ok else list(tick.refusal), **self.status()})

    def status(self) -> dict[str, Any]:
        tick = self._stack.stack.last
        return {
            "state": tick.state.value if tick else State.DISENGAGED.value,
            "shadow": self._shadow,
            "version": __version__,
            "real_time": {"granted": self._real_time.granted, "refused": self._real_time.refused},
            "log": self._recorder.run,
            "harmless": self._harmless(self._clock()),
            "faults": {fault.code: fault.explain(seen) for fault, seen in tick.findings.items()} if tick else {},
            "links": self._troubles,
            "tick": self._stack.record and vars(self._stack.record),
            "last_check": self._last_check,
            **vars(self.timing),
            "effort": EFFORTS[self._pressure.effort].name,
            "collections_in_ticks": self.stopwatch.collections_in_ticks,
            "gain_sets_adopted": self._adopted,
            "worker_restarts": self._worker.restarts,
            "mabx_decel_mps2": self._stack.stack.mabx.decel_max_mps2,
            "last_traffic_refusal": self._stack.stack.traffic.last_refusal,
            "counters": self._stack.stack.counters()
            | self._links.counters()
            | {"log_records_lost": self._recorder.lost_records, "log_backlog_kb": self._recorder.pending_bytes // 1000}
            | {"log_lines_dropped": self._log.dropped, "wall_clock_steps": self._wall_clock_steps},
        }
