"""What the timing benchmarks measure and conclude, on injected clocks."""

import threading
from types import SimpleNamespace

import pytest

from smpc.controller.arrays import cached
from smpc.controller.service.foreground import Foreground
from smpc.controller.service.stopwatch import Stopwatch
from smpc.controller.service.worker import GainWorker
from smpc.controller.stages import Stage
from smpc.tools.benchmarks.timing import busy, ticks
from smpc.tools.benchmarks.timing.drive import TimedDrive
from smpc.tools.benchmarks.timing.empty_loop import Wake
from smpc.tools.benchmarks.timing.soak import bench_soak


def test_the_stages_add_up_to_the_tick_and_only_collections_inside_it_count():
    wall, processor = iter([10.002, 10.007, 10.008]), iter([1.0, 1.002, 7.0, 7.003])
    watch = Stopwatch(lambda: next(wall), lambda: next(processor))
    watch.on_collection("start", {})
    laps = watch.start(10.0)
    with laps.working():
        laps.lap(Stage.ESTIMATE)
    watch.on_collection("start", {})
    watch.on_collection("stop", {})
    with laps.working():
        laps.lap(Stage.SOLVE)
    tick = SimpleNamespace(
        time_s=10.0, state=SimpleNamespace(value="engaged"), intent=None, status=None, ego=SimpleNamespace(time_s=10.04)
    )
    watch.stop(tick, SimpleNamespace(time_s=9.84), 0.001, None)
    watch.on_collection("start", {})
    line = watch.line(9.995, 10.011, 0.0003)
    assert line["stages_ms"] == {"estimate": 2.0, "solve": 5.0, "record": 1.0}
    assert (line["tick_ms"], line["waiting_ms"], line["sensor_to_wire_ms"], line["gain_age_ticks"]) == (8, 3, 16, 2)
    assert watch.collections_in_ticks == 1


@pytest.mark.parametrize(("piece_s", "next_tick_s", "pieces"), [(0.007, 0.08, 9), (0.03, 0.09, 2), (0.01, 0.0, 3)])
def test_the_worker_starts_nothing_that_would_run_into_the_next_tick(piece_s, next_tick_s, pieces):
    now, done, finished = [0.0], [], threading.Event()

    def search(problem, previous, rounds, in_time):
        while in_time():
            now[0] += piece_s + 1e-6
            done.append(now[0])
        finished.set()

    worker = GainWorker(lambda: now[0], search)
    worker.submit(SimpleNamespace(settings=SimpleNamespace(gain_rounds=3)), next_tick_s)
    assert finished.wait(10)
    worker.close()
    assert len(done) == pieces


@pytest.mark.parametrize(("is_planning", "passes"), [(False, [True, True]), (True, [True, False])])
def test_the_planner_waits_for_the_loop_and_other_threads_for_both(is_planning, passes):
    foreground = Foreground(longest_wait_s=60)
    foreground.set_planning(is_planning)
    foreground.sleep(0)
    others = [threading.Thread(target=job) for job in (foreground.give_way_to_loop, foreground.give_way)]
    for thread in others:
        thread.start()
        thread.join(0.05)
    assert all(thread.is_alive() for thread in others)
    loop = threading.Thread(target=foreground.sleep, args=(60,))
    loop.start()
    for thread, should_pass in zip(others, passes, strict=True):
        thread.join(30 if should_pass else 0.05)
    assert [not thread.is_alive() for thread in others] == passes
    foreground.wake_loop()
    loop.join(30)
    assert not loop.is_alive()
    foreground.close()


def test_no_thread_waits_for_ever_for_a_loop_that_hangs():
    foreground = Foreground(longest_wait_s=0.01)
    foreground.sleep(0)
    other = threading.Thread(target=foreground.give_way, daemon=True)
    other.start()
    other.join(30)
    assert not other.is_alive()


def test_a_lazy_attribute_never_waits_for_that_of_another_object():
    entered, release = threading.Event(), threading.Event()

    class Lazy:
        def __init__(self, work):
            self.work = work

        @cached
        def value(self):
            return self.work()

    slow = Lazy(lambda: entered.set() or release.wait(10))
    thread = threading.Thread(target=lambda: slow.value)
    thread.start()
    assert entered.wait(10)
    assert Lazy(release.set).value is None
    thread.join()
    assert slow.value is True


def drive_of(lines, empty=(), passed_goal=True):
    usual = {"state": "engaged", "injected": None, "joint_modes": 4, "wake_late_ms": 0.1, "tick_ms": 5.0}
    usual |= {
        "t": 0.0,
        "plan_late": False,
        "processor_ms": 5.0,
        "waiting_ms": 0,
        "collect_ms": 0,
        "sensor_to_wire_ms": 15,
        "gain_age_ticks": 1,
        "stages_ms": {},
    }
    status = {"collections_in_ticks": 0, "worst_frame_gap_s": 0.02}
    return TimedDrive(1.0, 100.0, [usual | line for line in lines], list(empty), status, [], passed_goal)


def test_a_missed_deadline_is_excused_only_by_a_stall_of_the_empty_loop_at_that_time():
    late = [{"t": 5.0, "wake_late_ms": 130.0}, {"t": 9.0, "wake_late_ms": 60.0, "tick_ms": 45.0}, {"t": 12.0}]
    misses = drive_of(late, [Wake(5.03, 0.16), Wake(9.0, 0.06), Wake(20.0, 0.2)]).misses
    assert (misses["missed_deadlines"], misses["empty_loop_missed"], misses["missed_alone"]) == (2, 2, 1)


def test_each_aim_of_the_tick_can_be_missed():
    even = drive_of([{}, {"injected": "worker-rests"}])
    assert ticks._figures(ticks.CASES[0], [drive_of([{}])], [even])["missed"] == []
    assert len(ticks._figures(ticks.CASES[1], [drive_of([{}])], [even])["missed"]) == 3  # no tick had 27 modes
    slow = drive_of([{"processor_ms": 11.0, "gain_age_ticks": 4}])
    uneven = drive_of([{"tick_ms": 8.0}, {"injected": "worker-rests"}], passed_goal=False)
    assert len(ticks._figures(ticks.CASES[0], [slow], [uneven])["missed"]) == 4


@pytest.mark.realtime
def test_the_real_service_reports_every_stage_and_collects_no_garbage_inside_a_tick():
    result = bench_soak(0.06, 0, [], lambda _: None)
    assert result["rows"][0]["collections_in_ticks"] == 0
    for name in [*(f"{stage}_ms" for stage in Stage), "collect_ms", "empty_loop_late_ms", "sensor_to_wire_ms"]:
        assert result["measured"][name]["worst"] > 0


@pytest.mark.parametrize(
    ("states", "stayed"),
    [
        ("engaged engaged", True),
        ("disengaged engaged engaged", True),
        ("", False),
        ("disengaged disengaged", False),
        ("disengaged engaged disengaged", False),
        ("engaged fallback engaged", False),
        ("engaged disengaged engaged", False),
    ],
)
def test_a_busy_drive_is_judged_from_its_engagement_on(states, stayed):
    records = [SimpleNamespace(t=0.01 + 0.1 * number, state=state) for number, state in enumerate(states.split())]
    assert busy.stayed_engaged(busy.state_changes(records)) is stayed
