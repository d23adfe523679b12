"""The service's stack against the rig, as fast as it goes. The same seed gives the same commands."""

from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from smpc.controller.core import Tick
from smpc.controller.files.text import InputError
from smpc.controller.inputs import Request, Wiring
from smpc.controller.policy.gains import GainSet
from smpc.controller.policy.inline_worker import InlineWorker
from smpc.controller.service.config import NavFormat, Setup, load_vehicle
from smpc.controller.service.heap import ready_for_drive
from smpc.controller.service.recording.recorded_stack import RecordedStack
from smpc.controller.service.recording.recorder import KEEP_EVERYTHING, Recorder
from smpc.controller.service.tick_record import TickRecord
from smpc.controller.settings import FRAME_S, TICK_S
from smpc.hil_tests.outcome import Outcome
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.world.truth import STEP_S

_TICK_EVERY, _FRAME_EVERY = round(TICK_S / STEP_S), round(FRAME_S / STEP_S)


class Lockstep:
    def __init__(self, rig: Rig, log: Path | None = None) -> None:
        world, settings = rig.world, rig.world.scenario.controller
        nav_format: NavFormat = "nmea" if rig.bench.nav == "nmea" else "ncom"
        setup = Setup(settings, world.route, world.other_lanes, Wiring(), load_vehicle("bench"), 0.0, nav_format)
        self.recorder = Recorder(log, setup, KEEP_EVERYTHING, world.time_s) if log else None
        self.recorded = RecordedStack(setup, self.recorder, world.time_s)
        self.stack = self.recorded.stack
        self.records: list[TickRecord] = []
        self.traffic: list[bytes] = []  # the datagrams that reached the service in the last step
        self._rig, self._worker = rig, InlineWorker()
        self._injected: str | None = None

    @property
    def gain_set(self) -> GainSet | None:
        """The one that the next tick will be given."""
        return self._worker.latest

    def step(self) -> Tick | None:
        """10 ms on. Returns the tick, where one falls."""
        rig, stack, tick = self._rig, self.recorded, None
        outputs, now_s, step = rig.step(self), rig.world.time_s, rig.world.step
        if outputs.nav:
            stack.on_nav(now_s, outputs.nav)
        stack.on_can(now_s, outputs.mabx + outputs.can, vehicle=True, mabx=True)
        self.traffic = outputs.traffic
        for datagram in outputs.traffic:
            stack.on_traffic(now_s, datagram)
        if step % _TICK_EVERY == 0:
            if rig.wants_engage:
                stack.request(Request.ENGAGE)
            tick = stack.tick(now_s, self._worker.latest, injected=self._injected)
            if step >= 0 and stack.record:
                self.records.append(stack.record)
            self._worker.submit(tick.snapshot)
        if step % _FRAME_EVERY == 1:
            rig.mabx.receive(stack.frame(now_s))
            stack.rotate(now_s)
        return tick

    def call(self, command: str, text: str = "") -> None:
        if command == "inject":
            self._injected = text
        else:
            self.recorded.request(Request(command))

    def signal(self, number: int) -> NoReturn:
        raise InputError("this fault needs the real process and its wires. Run it with 'smpc hil'.")

    @property
    def harness(self) -> NoReturn:
        self.signal(0)


def run_lockstep(rig: Rig, on_tick: Callable[[Tick], None] = lambda _: None, log: Path | None = None) -> Outcome:
    ready_for_drive()
    run = Lockstep(rig, log)
    if any(armed.fault.needs_real_time for armed in rig.faults):
        run.signal(0)
    while not rig.is_over():
        if (tick := run.step()) and rig.world.step >= 0:
            on_tick(tick)
    if run.recorder:
        run.recorder.close()
    return Outcome(rig, run.records, run.stack.last.refusal if run.stack.last else (), run.stack.counters())
