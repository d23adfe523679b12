"""A MABX model, a tracker and an operator's script that were written for a release still work."""

import json
import socket
import time
from contextlib import closing

import pytest
from released import wire
from released.samples import RELEASES, cases, expected, losses

from smpc.controller.service.control_socket import ControlServer
from smpc.firmware_bridge.traffic import decode_traffic, encode_traffic

every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


@pytest.mark.parametrize(("release", "byte_order"), cases("mabx"))
def test_the_mabx_is_sent_the_same_bytes_and_understood_alike(release, byte_order):
    released = expected(release, "mabx")[byte_order]
    assert losses(released, released | wire.mabx_exchange(released["answers"], byte_order)) == []


@every_release
def test_a_traffic_datagram_is_sent_with_the_released_keys(release):
    datagram = (release / "written/traffic/encoded.json").read_bytes()
    assert losses(json.loads(datagram), json.loads(encode_traffic(*decode_traffic(datagram)))) == []


@every_release
def test_our_calls_are_those_that_a_released_service_knows(release, tmp_path):
    assert losses(expected(release, "control"), wire.control_calls(tmp_path / "s")) == []


@pytest.mark.parametrize(("release", "command"), cases("control"))
def test_a_released_call_is_heard(release, command, tmp_path):
    call, now_s = expected(release, "control")[command], time.monotonic()
    with closing(ControlServer(tmp_path / "s")) as server, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as caller:
        caller.sendto(json.dumps({**call, "sent_s": now_s}).encode(), str(tmp_path / "s"))
        assert [(heard.command, heard.text) for heard in server.read(now_s)] == [(call["command"], call["text"])]
