"""The bench on a real adapter, which is a pty here."""

from contextlib import closing

import pytest

from smpc import config
from smpc.controller.files.text import InputError
from smpc.controller.service.config import CanLink
from smpc.firmware_bridge.dbc import ProtectedSender, load_dbc
from smpc.firmware_bridge.messages import CanFrame
from smpc.hil_tests.realtime import wires


def statuses(bench):
    sender = ProtectedSender(load_dbc(config.MABX_DBC).get_message_by_name("MABX_Status"))
    values = {"State": 0, "Accel": 0, "YawRate": 0, "Version": 1, "EchoCounter": 15, "Bench": bench}
    return [sender.frame(values) for _ in range(2)]


@pytest.mark.parametrize(
    ("frames", "refusal"),
    [([CanFrame(0x415, bytes(8))], "ID 0x415"), (statuses(0), "does not set the bench flag"), (statuses(1), None)],
)
def test_it_listens_first_and_refuses_what_may_be_a_real_car(frames, refusal, monkeypatch):
    with closing(wires.PtyCan()) as bus:
        link, waiting, sleep = CanLink(interface="serial", channel=bus.pty.path), list(frames), wires.time.sleep
        monkeypatch.setattr(wires.time, "sleep", lambda s: (bus.send([waiting.pop(0)] if waiting else []), sleep(s)))
        if refusal:
            with pytest.raises(InputError, match=refusal):
                wires.AdapterCan(link)
            assert bus.receive() == []
        else:
            with closing(wires.AdapterCan(link)) as adapter:
                adapter.send([CanFrame(0x200, b"a")])
                sleep(0.05)
                assert bus.receive() == [CanFrame(0x200, b"a")]
