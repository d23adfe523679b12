import threading
import time
from types import SimpleNamespace

import pytest

from smpc.controller.files.text import InputError
from smpc.controller.service import worker
from smpc.controller.service.control_socket import ControlClient, ControlServer
from smpc.controller.service.event_log import EventLog
from smpc.controller.service.fix_clock import FixClock
from smpc.controller.service.scheduler import Timing, run_schedule


class Jobs:
    """On a clock that only sleeping and work move."""

    def __init__(self, work_s):
        self.now_s, self.work_s, self.ticks, self.frames, self.timing = 1000.0, work_s, [], [], Timing()
        run_schedule(self, self.timing, lambda: self.now_s, self.sleep)

    def sleep(self, seconds):
        self.now_s += seconds + 0.0004  # always a little late

    def poll(self, now_s):
        pass

    def tick(self, now_s):
        self.now_s += self.work_s(len(self.ticks))
        self.ticks.append(now_s - 1000)

    def frame(self, now_s):
        self.frames.append(now_s - 1000)

    def finished(self):
        return self.now_s > 1059.999


def test_lateness_does_not_accumulate():
    jobs = Jobs(lambda _: 0.007)
    assert (len(jobs.ticks), len(jobs.frames), jobs.timing.missed_deadlines) == (600, 3000, 0)
    assert jobs.ticks == pytest.approx([0.1 * n for n in range(600)], abs=0.001)
    assert jobs.timing.worst_frame_gap_s < 0.021


def test_a_stall_is_counted_and_not_made_up_in_a_burst():
    jobs = Jobs(lambda n: 0.33 if n == 10 else 0.005)
    assert jobs.timing.missed_deadlines == 3
    assert jobs.ticks[10:13] == pytest.approx([1.0, 1.4, 1.5], abs=0.001)
    assert [t for t in jobs.frames if 1.0 < t < 1.36] == pytest.approx([1.33, 1.335, 1.355], abs=0.001)


PROBLEM = SimpleNamespace(settings=SimpleNamespace(gain_rounds=1))


def wait_for(condition):
    deadline = time.monotonic() + 10
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return result


def test_a_worker_that_dies_is_restarted():
    now, results = [0.0], iter([ZeroDivisionError("boom"), "gains"])

    def search(*_):
        if isinstance(result := next(results), Exception):
            raise result
        return result

    gains = worker.GainWorker(lambda: now[0], search)
    gains.submit(PROBLEM)
    now[0] = 1.0
    assert wait_for(gains.supervise) == "ZeroDivisionError: boom"
    gains.submit(PROBLEM)
    assert wait_for(lambda: gains.latest) == "gains"
    gains.close()


def test_a_hung_worker_is_abandoned_a_bounded_number_of_times_and_its_result_is_ignored():
    now, entered, release = [0.0], threading.Semaphore(0), threading.Event()

    def search(*_):
        entered.release()
        release.wait()
        return "late"

    gains = worker.GainWorker(lambda: now[0], search)
    for _ in range(worker.MAX_ABANDONED + 1):
        gains.submit(PROBLEM)
        assert entered.acquire(timeout=10)
        assert gains.supervise() is None
        now[0] += 3
        gains.supervise()
    assert (gains.restarts, gains.latest) == (worker.MAX_ABANDONED, None)
    release.set()
    gains.close()


def test_fixes_are_dated_by_the_device_and_frozen_ones_not_at_all():
    clock = FixClock(latency_s=0.008)
    assert clock.stamp(100.00, 5.00) == pytest.approx(99.992)
    assert clock.stamp(100.30, 5.01) == pytest.approx(100.002, abs=0.001)  # it sat in a buffer
    assert clock.stamp(100.31, 5.01) is None
    assert clock.stamp(100.32, 4.00) is None
    assert clock.stamp(110.00, 5.01) is None
    assert clock.stamp(110.01, 1.00) == pytest.approx(110.002)  # the unit has restarted


def test_one_fix_from_the_future_does_not_age_the_rest_and_a_lasting_leap_is_followed():
    clock = FixClock(latency_s=0.0)
    stamps = [clock.stamp(100 + k / 100, k / 100 + 0.5 * (k == 2 or k >= 5)) for k in range(8)]
    assert stamps == pytest.approx([100.0, 100.01, None, 100.03, 100.04, None, 100.06, 100.07], abs=1e-4)


def test_a_blocked_log_stream_drops_lines_instead_of_blocking():
    release = threading.Event()

    class Stuck:
        write = flush = staticmethod(lambda *_: release.wait())
        isatty = staticmethod(lambda: False)

    log = EventLog(Stuck())
    for _ in range(5000):
        log.add("info", "tick")
    assert log.dropped >= 2999
    release.set()
    log.close()


def test_the_control_socket_is_private_single_and_ignores_old_calls(tmp_path):
    server, client = ControlServer(path := tmp_path / "c.sock"), ControlClient(path)
    assert path.stat().st_mode & 0o777 == 0o660
    with pytest.raises(InputError, match="another smpc service"):
        ControlServer(path)
    client.send("engage")
    assert server.read(time.monotonic() + 5) == []
    client.send("status")
    (call,) = server.read(time.monotonic())
    server.reply(call, {"ok": True})
    assert client.receive(1) == {"ok": True}
    server.close()
    with pytest.raises(InputError, match="no service answers"):
        client.ask("status")
    client.close()
