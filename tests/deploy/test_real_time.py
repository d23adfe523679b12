"""Against a record of the system calls: real ones would change the test runner itself."""

import errno
import os
import threading

import pytest

from smpc.controller.service import realtime
from smpc.controller.service.realtime import RealTime, Wishes


class Kernel:
    def __init__(self, monkeypatch):
        self.priorities, self.cpus, self.refuses = {}, {}, lambda thread_id, priority: False
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2})
        monkeypatch.setattr(os, "sched_setaffinity", lambda who, cpus: self.cpus.update({self.id_of(who): cpus}))
        monkeypatch.setattr(os, "sched_setscheduler", self.set_scheduler)

    def id_of(self, who):
        return who or threading.get_native_id()

    def set_scheduler(self, who, policy, parameter):
        if self.refuses(self.id_of(who), parameter.sched_priority):
            raise PermissionError(errno.EPERM, "Operation not permitted")
        self.priorities[self.id_of(who)] = parameter.sched_priority


@pytest.fixture
def kernel(monkeypatch):
    return Kernel(monkeypatch)


@pytest.fixture
def worker():
    (thread := threading.Thread(target=(stop := threading.Event()).wait)).start()
    yield thread.native_id
    stop.set()


def arranged(wishes):
    real_time = RealTime(wishes)
    real_time.acquire()
    real_time.place_threads()
    return real_time


def test_no_priority_lies_between_the_scheduler_and_a_thread_that_may_hold_the_lock(kernel, worker):
    assert arranged(Wishes(priority=40, cpu=1)).granted == ["priority", "pinning"]
    assert (kernel.priorities[threading.get_native_id()], kernel.priorities[worker]) == (40, 39)
    assert (kernel.cpus[threading.get_native_id()], kernel.cpus[worker]) == ({1}, {0, 2})


@pytest.mark.parametrize("refused_priority", [40, 39])
def test_if_any_thread_is_refused_none_keeps_a_priority(kernel, worker, refused_priority):
    kernel.refuses = lambda _, priority: priority == refused_priority
    real_time = arranged(Wishes(priority=40))
    assert (real_time.granted, any(kernel.priorities.values())) == ([], False)
    assert "Operation not permitted" in real_time.refused["priority"]


def test_memory_is_not_locked_under_a_limit(monkeypatch):
    monkeypatch.setattr(realtime.resource, "getrlimit", lambda _: (2**30, 2**30))
    monkeypatch.setattr(realtime, "_CAP_IPC_LOCK", 0)
    assert "Only 1024 MB may be locked" in arranged(Wishes(lock_memory=True)).refused["locked memory"]
