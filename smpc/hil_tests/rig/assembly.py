"""The world behind its emulated devices. Lock-step and real time drive the same rig."""

from collections.abc import Mapping, Sequence
from typing import Any

from smpc.controller.arrays import cached
from smpc.controller.files.text import InputError
from smpc.controller.service.tick_record import TickRecord
from smpc.firmware_bridge.messages import DriveMode, MabxState
from smpc.hil_tests.outcome.by_world import referee_of
from smpc.hil_tests.outcome.referee import Referee
from smpc.hil_tests.rig.bench_file import BenchConfig
from smpc.hil_tests.rig.emulators.actuators import Actuators
from smpc.hil_tests.rig.emulators.car_bus import CarBus
from smpc.hil_tests.rig.emulators.mabx import Mabx, RealMabx
from smpc.hil_tests.rig.emulators.rt3000 import Rt3000
from smpc.hil_tests.rig.emulators.tracker import Tracker
from smpc.hil_tests.rig.hook import Armed, Host, Injection, Outputs
from smpc.hil_tests.world import World

ENGAGE_WITHIN_S = 2.0
DRIVER_REACTION_S = 1.0  # to the alarm of the MABX's safe stop
_SETTLE_S = 0.6
_WATCH_S = 3.5  # after a fault that should change nothing


class Rig:
    def __init__(
        self,
        world: World,
        case: Injection | None = None,
        bench: BenchConfig | None = None,
        referee: Referee | None = None,
        catalogue: Mapping[str, Injection] | None = None,
    ) -> None:
        """The response to `case` is judged. Faults that the scenario names, from the `catalogue`, only strike."""
        self.world, self.case, self.bench = world, case, bench or BenchConfig(version=1)
        self._catalogue = catalogue or {}
        self.rt3000, self.car_bus, self.tracker = Rt3000(world), CarBus(world), Tracker(world)
        self.mabx = RealMabx(world) if self.bench.mabx == "real" else Mabx(world)
        self.referee = referee or referee_of(world)
        self.engaged_s: float | None = None
        self.driver_took_over_s: float | None = None
        self.mode_changes: list[tuple[float, DriveMode]] = []  # of the frames on the bus, once engaged
        self.mabx_changes: list[tuple[float, MabxState]] = []
        self._actuators = Actuators(world)
        self._named = self._named_faults()

    def _named_faults(self) -> list[Armed]:
        first, armed = self.world.scenario.fault, []
        for fault in (None if self.case else first, first.second):
            if fault is None or fault.name is None:
                continue
            if fault.name not in self._catalogue:
                known = ", ".join(self._catalogue)
                remedy = f"Choose one of: {known}." if known else "Run the scenario with 'smpc sim'."
                raise InputError(f"fault: cannot inject '{fault.name}'. {remedy}")
            armed.append(Armed(self._catalogue[fault.name], fault))
        return armed

    @cached
    def faults(self) -> list[Armed]:
        """The case comes first."""
        return ([Armed(self.case, self.world.scenario.fault)] if self.case else []) + self._named

    @property
    def injected_s(self) -> float | None:
        """When the first of `faults` struck."""
        return self.faults[0].struck_s if self.faults else None

    def step(self, host: Host | None = None) -> Outputs:
        world = self.world
        self.mabx.advance(self.car_bus.controls.overriding)
        self._note_changes()
        actuation = self._actuators.follow(self.mabx.applied)
        world.advance(*(actuation or world.safety_driver(stopping=self.engaged_s is not None)))

        outputs = Outputs(self.rt3000.sentences() if self.bench.nav == "nmea" else self.rt3000.packet())
        outputs.can, outputs.mabx = [] if world.step % 2 else self.car_bus.frames(), self.mabx.frames(world.step)
        if world.traffic_is_fresh:
            outputs.traffic.append(self.tracker.datagram())
            if world.step >= 0:
                self.referee.observe()
        if host:
            for armed in self.faults:
                armed.step(self, host, outputs)
        return outputs

    def _note_changes(self) -> None:
        now_s, state, mode = self.world.time_s, self.mabx.state, self.mabx.requested.mode
        if self.engaged_s is None and state is not MabxState.ACTIVE:
            return
        self.engaged_s = now_s if self.engaged_s is None else self.engaged_s
        if not self.mode_changes or self.mode_changes[-1][1] is not mode:
            self.mode_changes.append((now_s, mode))
        if not self.mabx_changes or self.mabx_changes[-1][1] is not state:
            self.mabx_changes.append((now_s + 0.01, state))  # it acts over the step that follows
        alarmed = state is MabxState.SAFE_STOP and now_s - self.mabx_changes[-1][0] > DRIVER_REACTION_S
        if alarmed and self.world.car.speed_mps > 0 and all(armed.fault.driver_helps for armed in self.faults):
            self.car_bus.controls.brake = True
        if self.driver_took_over_s is None and state in (MabxState.STANDBY, MabxState.OVERRIDE):
            self.driver_took_over_s = now_s

    @property
    def wants_engage(self) -> bool:
        """The operator presses engage from time zero until it takes."""
        return self.engaged_s is None and self.world.step >= self.world.engage_step and self.mabx.bench_flag

    def is_over(self) -> bool:
        world, referee, now_s = self.world, self.referee, self.world.time_s
        if referee.collided_with or now_s >= world.scenario.duration_s:
            return True
        if self.engaged_s is None:
            return now_s > ENGAGE_WITHIN_S
        if self.driver_took_over_s is not None:
            return now_s - self.driver_took_over_s >= 2 * _SETTLE_S
        moving_mode = next((mode for _, mode in reversed(self.mode_changes) if mode is not DriveMode.HOLD), None)
        resumes = not world.scenario.controller.safety.fallback_latches and self.injected_s is None
        if self.mabx.state is MabxState.SAFE_STOP or (moving_mode is DriveMode.FALLBACK and not resumes):
            return referee.rest_since_s is not None and now_s - referee.rest_since_s >= _SETTLE_S
        if self.case and self.injected_s is not None:
            return now_s - self.injected_s >= (_WATCH_S if self.case.changes_nothing else 2 * _WATCH_S)
        return referee.passed_goal

    @property
    def may_miss_deadlines(self) -> bool:
        return any(armed.fault.stalls for armed in self.faults)

    def judge_fault(self, records: Sequence[TickRecord], counters: Mapping[str, int]) -> dict[str, Any] | None:
        return self.case.judge(self, records, counters) if self.case else None
