"""The service's stack against the rig, as fast as it goes. The same seed gives the same commands."""

import time
from collections.abc import Callable

from smpc.controller.core import Tick
from smpc.controller.inputs import Request, Wiring
from smpc.controller.safety.supervisor import State
from smpc.controller.service.config import Setup, load_vehicle
from smpc.controller.service.heap import frozen_heap
from smpc.controller.service.stack import Stack
from smpc.controller.service.tick_record import TickRecord
from smpc.controller.settings import FRAME_S, TICK_S
from smpc.hil_tests.inline_worker import InlineWorker
from smpc.hil_tests.outcome import Outcome
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.world import STEP_S

_TICK_EVERY, _FRAME_EVERY = round(TICK_S / STEP_S), round(FRAME_S / STEP_S)


@frozen_heap()
def run_lockstep(rig: Rig, on_tick: Callable[[Tick], None] = lambda _: None) -> Outcome:
    world, settings = rig.world, rig.world.scenario.controller
    stack = Stack(Setup(settings, world.route, world.other_lanes, Wiring(), load_vehicle("bench")))
    worker, records, driving = InlineWorker(), [], True
    while not rig.is_over(driving):
        outputs, now_s = rig.step(), world.time_s
        stack.on_nav(now_s, outputs.nav)
        for frame in outputs.can:
            stack.on_vehicle_frame(now_s, frame)
            stack.on_mabx_frame(now_s, frame)
        for datagram in outputs.traffic:
            stack.on_traffic(now_s, datagram)
        if world.step % _TICK_EVERY == 0:
            if rig.wants_engage:
                stack.request(Request.ENGAGE)
            started_s = time.perf_counter()  # only reported
            tick = stack.tick(now_s, worker.latest)
            if world.step >= 0:
                records.append(TickRecord.of(tick, stack.sent, time.perf_counter() - started_s))
                on_tick(tick)
            worker.submit(tick.snapshot)
            driving = tick.state is State.ENGAGED or (not settings.safety.fallback_latches and not rig.injection)
        if world.step % _FRAME_EVERY == 1:
            rig.mabx.receive(stack.frame(now_s))
    return Outcome(rig, records, stack.last.refusal if stack.last else ())
