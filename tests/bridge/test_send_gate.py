"""The gate between our frames and a MABX built to the first release's contract, over a link that can stall."""

from collections import deque

import pytest
from deploy_support import parked_rig

from smpc import config
from smpc.firmware_bridge.dbc import load_dbc
from smpc.firmware_bridge.mabx.can_codec import MabxCanCodec
from smpc.firmware_bridge.mabx.gate import SendGate
from smpc.firmware_bridge.messages import IDLE, CanFrame, DriveMode, MabxState, Setpoint

DRIVE = Setpoint(DriveMode.DRIVE, 1.0, 0.1)
DATABASE = load_dbc(config.MABX_DBC)


class Link:
    """One call of `frames` is 20 ms. A status takes `lag` of them to come back."""

    def __init__(self, gated=True, lag=0, refuses_bursts=False):
        rig = parked_rig()
        self.world, self.mabx = rig.world, rig.mabx
        self.mabx.refuses_bursts = refuses_bursts
        self.gate, self.gated, self.codec = SendGate(DATABASE, listens_first=True), gated, MabxCanCodec(DATABASE)
        self.queue, self.sent, self.states, self.returning = [], [], set(), deque([[]] * lag)

    def frames(self, setpoint, count, stalled=False, deaf=False):
        for _ in range(count):
            frame = self.codec.encode(setpoint)
            if frame := self.gate.passed(frame) if self.gated else frame:
                self.gate.sent(frame)
                self.queue.append(frame)
                self.sent.append(frame)
            while self.queue and not stalled:
                self.mabx.receive(self.queue.pop(0))
                self.states.add(self.mabx.state)
            self.world.step += 2
            self.mabx.advance(overriding=False)
            self.returning.append([] if deaf else self.mabx.frames(2))
            for status in self.returning.popleft():
                self.gate.hear(status)
        return self


@pytest.mark.parametrize("lag", range(6))
@pytest.mark.parametrize("idle_frames", range(30, 45, 2))
def test_a_sound_link_engages_as_soon_as_its_echo_is_back(lag, idle_frames):
    link = Link(lag=lag).frames(IDLE, idle_frames).frames(DRIVE, 1 + lag)
    assert link.mabx.state is MabxState.ACTIVE
    assert link.frames(DRIVE, 50).mabx.state is MabxState.ACTIVE


def test_a_link_that_has_just_slowed_down_engages_too():
    link = Link().frames(IDLE, 40)
    link.returning.extend([[]] * 4)
    assert link.frames(IDLE, 10).frames(DRIVE, 5).mabx.state is MabxState.ACTIVE


@pytest.mark.parametrize("lag", range(6))
def test_no_step_leaves_into_a_link_that_froze_both_ways(lag):
    link = Link(lag=lag).frames(IDLE, 40)
    link.returning = deque([[]] * lag)
    link.frames(IDLE, 1, stalled=True, deaf=True).frames(DRIVE, 40, stalled=True, deaf=True)
    assert MabxState.ACTIVE not in link.frames(IDLE, 20).states


@pytest.mark.parametrize("stalled_before", [1, 2, 5, 14, 15, 16])
@pytest.mark.parametrize(("gated", "refuses_bursts"), [(False, False), (True, False), (False, True)])
def test_a_stale_burst_takes_the_car_unless_the_gate_or_the_mabx_stops_it(gated, refuses_bursts, stalled_before):
    link = Link(gated, lag=1, refuses_bursts=refuses_bursts).frames(IDLE, 40)
    link.frames(IDLE, stalled_before, stalled=True).frames(DRIVE, 20, stalled=True).frames(IDLE, 100, stalled=True)
    assert (MabxState.ACTIVE in link.frames(IDLE, 20).states) == (not gated and not refuses_bursts)
    assert link.frames(DRIVE, 5).mabx.state is MabxState.ACTIVE


def test_nothing_is_sent_until_the_mabx_is_heard():
    link = Link()
    for value in range(256):  # a car's own message with the ID of the status, whose first byte is once our CRC
        link.gate.hear(CanFrame(0x111, bytes([value, value % 15, 0, 0, 0, 0, 0, 0])))
        link.frames(IDLE, 1, deaf=True).frames(DRIVE, 1, deaf=True)
    assert link.sent == []
    assert len(link.frames(IDLE, 10).sent) >= 6
    link.gate.listen_again()
    assert link.gate.passed(link.codec.encode(IDLE)) is None


def test_idle_frames_end_when_the_mabx_falls_silent_but_a_fallback_goes_on():
    link = Link().frames(IDLE, 20).frames(DRIVE, 5)
    link.sent.clear()
    assert len(link.frames(DRIVE._replace(mode=DriveMode.FALLBACK), 100, deaf=True).sent) == 100
    assert len(link.frames(IDLE, 100, deaf=True).sent) == 100
