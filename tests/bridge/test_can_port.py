import os
import select
from contextlib import closing

import pytest

from smpc.firmware_bridge.messages import CanFrame
from smpc.firmware_bridge.transports.can_bus import CanPort
from smpc.hil_tests.realtime.wires import PtyCan

FRAMES = [CanFrame(0x400 + index, bytes(range(index % 9))) for index in range(150)]


@pytest.fixture
def link():
    with closing(PtyCan()) as bus, closing(CanPort("serial", bus.pty.path, 500_000)) as port:
        yield bus, port


def arrived(bus):
    """A pty hands its bytes on a moment after the write."""
    fd = os.open(bus.pty.path, os.O_RDONLY | os.O_NOCTTY)
    assert select.select([fd], [], [], 5)[0]
    os.close(fd)


def test_a_burst_comes_whole_and_in_order_for_a_few_system_calls(link, monkeypatch):
    bus, port = link
    bus.send(FRAMES)
    arrived(bus)
    reads, read = [], os.read
    monkeypatch.setattr(os, "read", lambda *given: reads.append(given) or read(*given))
    assert [frame for _ in range(3) for frame in port.read(0.0)[1]] == FRAMES
    assert 0 < len(reads) < 5
    assert port.receive_errors == 0


def test_frames_that_were_read_ahead_do_not_pass_for_fresh(link):
    bus, port = link
    port.read(1.0)
    bus.send(FRAMES)
    arrived(bus)
    reads = [port.read(now_s) for now_s in (1.005, 1.3, 1.305, 1.31)]
    assert [(arrival_s, len(frames)) for arrival_s, frames in reads] == [(1.005, 64), (1.0, 64), (1.0, 22), (1.31, 0)]


def test_a_frame_that_is_cut_off_costs_only_itself(link):
    bus, port = link
    bus.pty.write(b"\xaa\0\0\0\0\x08\x10")
    arrived(bus)
    assert port.read(0.0)[1] == []
    bus.send(FRAMES[:3])
    arrived(bus)
    assert port.read(0.0)[1] == FRAMES[:3]
    assert port.receive_errors == 1
