"""One lock-step drive, recorded for the judge."""

import math
from functools import partial
from pathlib import Path

from smpc.controller.service.heap import ready_for_drive
from smpc.firmware_bridge.messages import DriveMode, LightPhase, MabxState, Setpoint
from smpc.firmware_bridge.traffic import TrafficDecoder
from smpc.hil_tests.faults.campaign import faulty_rig
from smpc.hil_tests.lockstep import Lockstep
from smpc.hil_tests.outcome.safety.evidence import Evidence
from smpc.hil_tests.outcome.safety.rules import FREE_FOR_S, longest_fallback_s
from smpc.hil_tests.outcome.safety.trace import AT_REST_MPS, Braked, Impact, Trace
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.rig.bench_file import BenchConfig
from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.world import World
from smpc.tools.benchmarks.safety.plain_braking import brake_plainly

_POSITION_FAULTS = {"nav-lost", "nav-jump", "nav-degraded"}
_SIGNAL_FAULTS = {"can-lost", "speed-mismatch"}
_SETTLED_S = 0.6
_WATCH_STANDING_S = 2 * FREE_FOR_S  # the car may have yet to stop, or the way to clear
_ALL_BUT_STANDING_MPS = 1.0


class WatchedDrive:
    def __init__(self, scenario: Scenario, seed: int, watch_standing_s: float = _WATCH_STANDING_S) -> None:
        self._watched_until_s = scenario.duration_s + watch_standing_s
        self._fresh_world = partial(World, scenario, Path("scenario"), seed)
        self.rig = faulty_rig(self._fresh_world(), None, BenchConfig(version=1))
        self.run = Lockstep(self.rig)
        self._link = TrafficDecoder(scenario.controller.safety.traffic_timeout_s)
        self._newest_s = -math.inf
        self._applied: list[Setpoint] = []
        self._lights: list[dict[str, LightPhase]] = []
        self._observed_s: list[float] = []
        self._commanded_mps2: list[float] = []

    def drive(self) -> Evidence | None:
        """None if the controller did not engage."""
        ready_for_drive()
        while not self.rig.is_over() or self._fallback_goes_on() or self._stands_on():
            self._step()
        if self.rig.engaged_s is None:
            return None
        return Evidence(self._trace(self.rig.engaged_s), self._brake_plainly)

    def _step(self) -> None:
        self.run.step()
        world, applied = self.rig.world, self.rig.mabx.applied
        self._applied.append(applied)
        for datagram in self.run.traffic:
            if message := self._link.feed(world.time_s, datagram):
                self._newest_s = world.time_s - message.age_s
        if len(self.rig.referee.samples) > len(self._lights):
            self._lights.append(world.lights)
            self._observed_s.append(self._newest_s)
            self._commanded_mps2.append(applied.accel_mps2)

    def _fallback_goes_on(self) -> bool:
        """It is watched beyond the scenario's duration, until it has ended or is overdue."""
        rig, referee, fallback_s = self.rig, self.rig.referee, _fallback_s(self.rig)
        if fallback_s is None or referee.collided_with or rig.driver_took_over_s is not None:
            return False
        if referee.rest_since_s is not None:
            return rig.world.time_s - referee.rest_since_s < _SETTLED_S
        speed_mps = next((s.ego.speed_mps for s in referee.samples if s.time_s >= fallback_s), math.inf)
        mild_mps2 = rig.world.scenario.controller.safety.fallback_decel_mps2
        return referee.samples[-1].time_s < fallback_s + longest_fallback_s(speed_mps, mild_mps2)

    def _stands_on(self) -> bool:
        """A car that stands engaged when the scenario is over is watched until it drives off, for a while."""
        rig, world, referee = self.rig, self.rig.world, self.rig.referee
        is_engaged = rig.engaged_s is not None and rig.mabx.state is MabxState.ACTIVE and _fallback_s(rig) is None
        if not is_engaged or referee.collided_with or referee.passed_goal:
            return False
        return world.time_s < self._watched_until_s and world.car.speed_mps < _ALL_BUT_STANDING_MPS

    def _brake_plainly(self, from_s: float, until_s: float) -> Braked:
        return brake_plainly(self._fresh_world(), self._applied, self.rig.referee.collided_with, from_s, until_s)

    def _trace(self, engaged_s: float) -> Trace:
        rig, world, referee = self.rig, self.rig.world, self.rig.referee
        last = referee.samples[-1]
        hit = next((other for other in last.others if other.id == referee.collided_with), None)
        stood_aside = last.ego.speed_mps < AT_REST_MPS and referee.in_lane() and not referee.in_junction()
        struck = [(armed.fault, armed.struck_s) for armed in rig.faults if armed.struck_s is not None]
        senseless_s = (
            record.t
            for record in self.run.records
            if struck and _POSITION_FAULTS & set(record.faults) and _SIGNAL_FAULTS & set(record.faults)
        )
        return Trace(
            world.scenario,
            world.route,
            list(world.other_lanes.values()),
            {name: world.lanes[vehicle.lane] for name, vehicle in world.scenario.vehicles.items()},
            referee.samples,
            self._lights,
            self._observed_s,
            self._commanded_mps2,
            engaged_s,
            _fallback_s(rig),
            faults_s={fault.name: round(time_s, 2) for fault, time_s in struck},
            stopping_fault_s=min((time_s for fault, time_s in struck if not fault.changes_nothing), default=math.inf),
            senseless_s=next(senseless_s, math.inf),
            impact=Impact(last.time_s, last.ego, hit) if hit else None,
            excused=not referee.at_fault or stood_aside or rig.driver_took_over_s is not None,
        )


def _fallback_s(rig: Rig) -> float | None:
    """As seen on the bus."""
    return next((time_s for time_s, mode in rig.mode_changes if mode is DriveMode.FALLBACK), None)
