import os
import select
import time
from contextlib import closing

import pytest
import serial
from deploy_support import wait_until

from smpc.firmware_bridge.messages import CanFrame
from smpc.firmware_bridge.transports.can_bus import CanPort
from smpc.hil_tests.realtime.wires import PtyCan, PtyFdCan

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


@pytest.fixture
def slcan(monkeypatch):
    with closing(PtyFdCan()) as bus:
        with monkeypatch.context() as patch:
            patch.setattr(time, "sleep", lambda _: None)  # it gives an adapter 2 s to start
            port = CanPort("slcan", bus.pty.path, 500_000, 2_000_000, listen_only=True)
        with closing(port):
            yield bus, port


def all_read(port, count):
    frames = []
    wait_until(lambda: frames.extend(port.read(0.0)[1]) or len(frames) >= count, every_s=0.001)
    return frames


def test_slcan_is_opened_silent_and_carries_fd(slcan):
    bus, port = slcan
    commands = wait_until(bus.pty.read).split(b"\r")
    assert ({b"S6", b"Y2", b"L"} <= set(commands), b"O" in commands) == (True, False)
    bus.send(frames := [*FRAMES, CanFrame(0x190, bytes(range(32))), CanFrame(0x18EBFF00, bytes(64), True)])
    assert all_read(port, len(frames)) == frames


@pytest.mark.parametrize("noise", [b"\xff\xfe\r", b"x" * 3000 + b"\r"])
def test_noise_on_an_slcan_line_costs_only_its_own_line(slcan, noise):
    bus, port = slcan
    bus.pty.write(noise)
    bus.send(FRAMES[:3])
    assert all_read(port, 3) == FRAMES[:3]


def test_sending_over_slcan_does_not_wait_for_the_line(slcan, monkeypatch):
    bus, port = slcan
    wait_until(bus.pty.read)
    monkeypatch.setattr(serial.Serial, "flush", lambda _: pytest.fail("it waits until the bytes have left"))
    port.send(CanFrame(0x110, b"\1\2"))
    assert wait_until(bus.pty.read) == b"t11020102\r"


def test_an_adapter_that_is_plugged_in_again_is_opened_again(tmp_path):
    first, second = PtyCan(), PtyCan()
    (path := tmp_path / "adapter").symlink_to(first.pty.path)
    with closing(second), closing(CanPort("serial", str(path), 500_000)) as port:
        path.unlink()
        first.close()
        assert port.read(0.0)[1] == []
        assert "has gone" in port.trouble
        path.symlink_to(second.pty.path)
        wait_until(lambda: not port.trouble)
        second.send(FRAMES[:3])
        assert (all_read(port, 3), port.reopenings) == (FRAMES[:3], 1)
