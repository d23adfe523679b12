"""The world behind its emulated devices. Lock-step and real time drive the same rig."""

from smpc.firmware_bridge.messages import MabxState
from smpc.hil_tests.emulators.car_bus import CarBus
from smpc.hil_tests.emulators.mabx import Mabx
from smpc.hil_tests.emulators.rt3000 import Rt3000
from smpc.hil_tests.emulators.tracker import Tracker
from smpc.hil_tests.faults import Injection, Outputs
from smpc.hil_tests.referee import Referee
from smpc.hil_tests.world import World

ENGAGE_WITHIN_S = 2.0
_SETTLE_S = 1.0


class Rig:
    def __init__(self, world: World, injection: Injection | None = None) -> None:
        self.world, self.injection = world, injection
        self.rt3000, self.car_bus, self.mabx = Rt3000(world), CarBus(world), Mabx(world)
        self.tracker, self.referee = Tracker(world), Referee(world)
        self.engaged_s: float | None = None
        self.injected_s: float | None = None

    def step(self) -> Outputs:
        world, mabx = self.world, self.mabx
        actuation = mabx.actuate(self.car_bus.controls.overriding)
        if mabx.state is MabxState.ACTIVE and self.engaged_s is None:
            self.engaged_s = world.time_s
        world.advance(*(actuation or world.safety_driver(stopping=self.engaged_s is not None)))

        outputs = Outputs(nav=self.rt3000.packet())
        if world.step % 2 == 0:
            outputs.can += [*self.car_bus.frames(), mabx.status_frame()]
        if world.step % 10 == 0:
            outputs.can.append(mabx.limits_frame())
        if world.traffic_is_fresh:
            outputs.traffic.append(self.tracker.datagram())
            if world.step >= 0:
                self.referee.observe()
        if self.injection and (self.injected_s is not None or self._fault_is_due()):
            self.injected_s = world.time_s if self.injected_s is None else self.injected_s
            self.injection.apply(outputs)
        return outputs

    def _fault_is_due(self) -> bool:
        world, moment = self.world, self.world.scenario.fault
        moved_m = abs(world.offset_m - world.route.lane_offset_m(world.s_m, world.scenario.ego.lane))
        there = world.s_m >= (moment.at_m or 0.0) and moved_m >= (moment.offset_m or 0.0)
        return self.engaged_s is not None and world.time_s >= moment.at_s and there

    @property
    def wants_engage(self) -> bool:
        """The operator presses engage from time zero until it takes."""
        return self.engaged_s is None and self.world.step >= 0

    def is_over(self, still_driving: bool) -> bool:
        """`still_driving` tells whether the controller may yet move the car on."""
        world, referee = self.world, self.referee
        if referee.collided_with or world.time_s >= world.scenario.duration_s:
            return True
        if self.engaged_s is None:
            return world.time_s > ENGAGE_WITHIN_S
        if still_driving:
            return referee.passed_goal
        return referee.rest_since_s is not None and world.time_s - referee.rest_since_s >= _SETTLE_S
