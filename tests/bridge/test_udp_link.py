import struct

import pytest

from smpc.firmware_bridge.mabx.udp_codec import MAGIC, MabxUdpCodec
from smpc.firmware_bridge.messages import CanFrame
from smpc.firmware_bridge.transports.backlog import Backlog

FRAME = CanFrame(0x110, bytes(range(1, 9)))


def answer(sequence, echo, layout=">6I"):
    return struct.pack(layout, MAGIC, sequence, echo, 0x110, 0x04030201, 0x08070605)


@pytest.mark.parametrize(("order", "layout", "other"), [("big", ">6I", "<6I"), ("little", "<6I", ">6I")])
def test_the_layout_in_each_byte_order(order, layout, other):
    codec = MabxUdpCodec(order, 6)
    assert codec.encode(FRAME) == answer(7, 0, layout)
    assert codec.decode(answer(1, 7, other)) is None
    assert codec.decode(answer(1, 7, layout)) == FRAME
    assert codec.encode(FRAME) == answer(8, 1, layout)


def test_replayed_reordered_old_and_oversize_answers_are_refused_also_across_the_wrap():
    codec = MabxUdpCodec("big", 2**32 - 2)
    codec.encode(FRAME), codec.encode(FRAME)
    heard = [
        codec.decode(data) is not None for data in (answer(50, 2**32 - 1), answer(52, 0), answer(52, 0), answer(51, 0))
    ]
    assert heard == [True, True, False, False]
    assert codec.decode(answer(53, 0) + bytes(4)) is None
    for _ in range(20):
        codec.encode(FRAME)
    assert codec.decode(answer(54, 0)) is None
    assert codec.decode(answer(1, 20)) == FRAME  # the MABX has restarted


def test_input_behind_a_flood_or_a_stall_is_dated_to_when_the_queue_was_last_empty():
    backlog = Backlog()
    reads = [(1.0, True), (1.005, False), (1.2, False), (1.3, True), (1.305, True), (3.0, True)]
    assert [backlog.arrival_s(*read) for read in reads] == [1.0, 1.005, 1.0, 1.0, 1.305, 1.305]
