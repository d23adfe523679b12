"""The loop and the planner on the world's clock, with a planner that takes as long as the test says."""

import math
from collections import deque

import numpy as np
import pytest
from support import rig_of, smpc_json

from smpc.controller.inputs import Request
from smpc.controller.planning.effort import EFFORTS
from smpc.controller.policy.inline_worker import InlineWorker
from smpc.controller.service.foreground import Foreground
from smpc.controller.service.injection import Injector
from smpc.controller.service.pressure import Pressure
from smpc.controller.service.stopwatch import Stopwatch
from smpc.controller.service.ticker import Ticker
from smpc.firmware_bridge.messages import DriveMode, MabxState
from smpc.hil_tests.lockstep import Lockstep


class SlowPlanner:
    """`taken_s` gives the time of each plan from the time at which it is asked for."""

    def __init__(self, rig, taken_s, effort=0, log=None, meanwhile=lambda time_s: None):
        self.rig, self.ticks, self.frames = rig, [], []
        run, jobs, worker, world = Lockstep(rig, log), deque(), InlineWorker(), rig.world
        stack, watch = run.recorded, Stopwatch(lambda: world.time_s)

        def submit(job):
            jobs.append((world.time_s + taken_s(world.time_s), job))

        self.ticker = Ticker(stack, submit, Foreground(), Injector(), lambda: world.time_s)
        while not rig.is_over():
            meanwhile(world.time_s)
            outputs, now_s = rig.step(run), world.time_s
            stack.on_nav(now_s, outputs.nav)
            stack.on_can(now_s, outputs.mabx + outputs.can, vehicle=True, mabx=True)
            for datagram in outputs.traffic:
                stack.on_traffic(now_s, datagram)
            if world.step % 10 == 0:
                if rig.wants_engage:
                    stack.request(Request.ENGAGE)
                self.ticker.begin(now_s, worker.latest, effort, watch.start(now_s))
            if jobs and jobs[0][0] <= now_s + 1e-9:
                jobs.popleft()[1]()
            if tick := self.ticker.tend(now_s + 1e-9):
                self.ticks += [tick] * (now_s >= 0)
                worker.submit(tick.snapshot)
            if world.step % 2:
                rig.mabx.receive(stack.frame(now_s))
                self.frames.append((now_s, stack.stack.sent))
                stack.rotate(now_s)
        if run.recorder:
            run.recorder.close()

    def times_s(self, status):
        return [round(tick.time_s, 1) for tick in self.ticks if tick.status == status]

    def first_s(self, mode, after_s=0.0):
        return next(time_s for time_s, sent in self.frames if sent.mode is mode and time_s > after_s)


def every_second(stall_s):
    return lambda time_s: stall_s if time_s > 0.5 and round(10 * time_s) % 10 == 0 else 0.0


def test_a_stall_in_every_ten_ticks_leaves_a_lane_change_as_it_was_and_replays_bit_for_bit(tmp_path):
    def offsets_m(drive):
        return np.array([tick.ego.offset_m for tick in drive.ticks[:70]])

    plain = SlowPlanner(rig_of("fault-course", "duration_s=7.5"), lambda _: 0.0)
    stalled = SlowPlanner(rig_of("fault-course", "duration_s=7.5"), every_second(0.16), log=tmp_path)
    assert stalled.times_s("late")[:4] == [1.0, 1.1, 2.0, 2.1]
    assert {tick.state for tick in stalled.ticks} == {"engaged"}
    assert np.ptp(offsets_m(plain)) > 3
    assert np.abs(offsets_m(stalled) - offsets_m(plain)).max() < 0.3
    replayed = smpc_json("replay", tmp_path)
    assert (replayed["tolerance"], replayed["ticks_different"]) == (0, 0)


def test_a_slow_plan_counts_in_its_own_tick_and_the_last_policy_bridges_the_wait(tmp_path):
    drive = SlowPlanner(rig_of("fault-course", "duration_s=5"), lambda time_s: 0.08 * (time_s > 1), log=tmp_path)
    assert not drive.times_s("late")
    sent = {round(time_s, 2): setpoint for time_s, setpoint in drive.frames}
    assert any(
        sent[round(t + 0.03, 2)] != sent[round(t + 0.07, 2)] != sent[round(t + 0.09, 2)] for t in (2.0, 2.5, 3.0)
    )
    assert smpc_json("replay", tmp_path)["ticks_different"] == 0


@pytest.mark.parametrize(("taken_s", "within_s"), [(math.inf, 0.45), (0.12, 2.2)])
def test_a_planner_that_is_stuck_or_always_late_ends_in_a_stop(taken_s, within_s):
    drive = SlowPlanner(rig_of("fault-course"), lambda time_s: taken_s if time_s > 1.95 else 0.0)
    assert 0.25 < drive.first_s(DriveMode.FALLBACK) - 2.0 < within_s
    assert drive.rig.referee.stopped_in_lane()
    assert MabxState.SAFE_STOP not in [state for _, state in drive.rig.mabx_changes]
    assert drive.ticker.is_stuck(drive.rig.world.time_s) is (taken_s == math.inf)


def test_the_last_check_guards_the_last_policy():
    """The planner hangs before the leader brakes, and its last plan may be followed for a whole second."""
    brakes = "vehicles.leader.behaviours={brakes: {actions: [{at_s: 2, speed_mps: 0, rate_mps2: 8}]}}"
    close = "vehicles.leader.s_m=63", "reference.headway_s=0.5", "reference.passes=false", "safety.last_plan_s=1"
    rig = rig_of("fault-course", brakes, *close, "road.rules=[{speed_mps: 7, lanes_left: 1}]")
    drive = SlowPlanner(rig, lambda time_s: math.inf if time_s > 1.85 else 0.0)
    assert any(tick.intervention for tick in drive.ticks if (tick.state, tick.status) == ("engaged", "late"))
    assert not rig.referee.collided_with


def test_an_override_does_not_wait_for_the_plan():
    rig = rig_of("fault-course", fault="override-brake")
    drive = SlowPlanner(rig, lambda time_s: 0.08 * (time_s > 1))
    assert drive.first_s(DriveMode.IDLE, rig.injected_s) - rig.injected_s < 0.045


def test_a_tap_on_the_brake_between_two_ticks_is_not_forgotten_while_the_next_plans():
    rig = rig_of("fault-course", "duration_s=1.5")

    def tap(time_s):
        rig.car_bus.controls.brake = 1.0 <= round(time_s, 2) < 1.04

    drive = SlowPlanner(rig, lambda time_s: 0.04 * (time_s > 0.5), meanwhile=tap)
    assert {sent.mode for time_s, sent in drive.frames if time_s > 1.04} == {DriveMode.IDLE}


@pytest.mark.parametrize("stall_s", [0.2, 0.3, math.inf])
def test_a_light_that_changes_while_no_plan_comes_is_heeded(stall_s):
    light = "{main: {s_m: 107, phase: green}}"
    road = f"road={{shape: {{pieces: [{{straight_m: 600}}]}}, rules: [{{speed_mps: 12}}], lights: {light}}}"
    turns_red = (
        "vehicles={far: {s_m: 400, speed_mps: 12, behaviours: {a: {actions: [{at_s: 1, lights: {main: red}}]}}}}"
    )
    rig = rig_of("fault-course", road, turns_red, "ego={s_m: 60, speed_mps: 12}", "goal={s_m: 300}", "duration_s=7")
    SlowPlanner(rig, lambda time_s: stall_s if round(time_s, 1) == 1 else 0.0)
    assert not rig.referee.crossed
    assert rig.world.s_m > 100


@pytest.mark.parametrize("effort", range(1, len(EFFORTS)))
def test_with_less_effort_every_vehicle_is_still_avoided_within_the_bound(effort):
    drive = SlowPlanner(rig_of("three-vehicles", "duration_s=5"), lambda _: 0.0, effort)
    assert len(drive.times_s("feasible")) > 0.95 * len(drive.ticks)
    for tick in drive.ticks[20::10]:
        problem, solution = tick.intent.plan.problem, tick.intent.plan.solution
        tree = problem.tree
        assert len(tree.probability) <= EFFORTS[effort].most_joint_modes
        assert len({each.id for each in (*tree.branched, *(other.forecast for other in tree.bystanders))}) == 3
        assert tree.probability @ problem.budget.tail_bound(solution.eta) + tree.dropped + tree.confusion < 0.02002


def test_effort_falls_step_by_step_under_pressure_returns_slowly_and_ignores_a_lone_stall():
    def efforts(times_s):
        return [(pressure.note(taken_s), pressure.effort)[1] for taken_s in times_s]

    pressure = Pressure()
    assert set(efforts(([0.01] * 9 + [0.09]) * 5)) == {0}
    assert efforts([0.01] * 5 + [0.06] * 8)[5:] == [0, 1, 1, 2, 2, 3, 3, 3]
    assert set(efforts([0.04] * 100)) == {3}
    assert efforts([0.01] * 90)[28::30] == [3, 2, 1]
    assert pressure.effort == 0
