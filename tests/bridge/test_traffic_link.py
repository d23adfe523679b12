import json

import pytest

from smpc.firmware_bridge.messages import LightPhase, Track
from smpc.firmware_bridge.traffic import TrafficDecoder

VEHICLE = {"id": "a", "x_m": 1, "y_m": 2.5, "yaw_rad": 0.1, "speed_mps": 4, "length_m": 4.5, "width_m": 1.8}


def datagram(**changes):
    fields = {"version": 1, "stream": "s", "sequence": 5, "origin_lat_deg": 45, "origin_lon_deg": 5}
    return json.dumps({**fields, "vehicles": [VEHICLE], **changes}).encode()


def test_a_hand_written_message_is_read_and_later_keys_are_ignored():
    message = TrafficDecoder(0.5).feed(0, datagram(lights={"main": "red"}, weather="fine"))
    assert message.tracks == (Track("a", 1, 2.5, 0.1, 4, 4.5, 1.8),)
    assert message.lights == (("main", LightPhase.RED),)


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"\xff\x00",
        b"[" * 5000,
        datagram(version=2),
        datagram(vehicles=[VEHICLE, VEHICLE]),
        datagram(vehicles=[{**VEHICLE, "x_m": float("nan")}]),
        datagram(vehicles=[{**VEHICLE, "width_m": 0}]),
        datagram(vehicles=[{**VEHICLE, "id": str(i)} for i in range(257)]),
        datagram(lights={"main": "blue"}),
        datagram(padding="x" * 60_000),
    ],
    ids=lambda data: str(len(data)),
)
def test_a_bad_message_is_refused_whole(data):
    decoder = TrafficDecoder(0.5)
    assert decoder.feed(0, data) is None
    assert decoder.refused == 1
    assert decoder.feed(0, datagram())


def test_order_is_kept_and_a_restarted_sender_is_heard_after_a_silence():
    decoder = TrafficDecoder(0.5)
    heard = [
        decoder.feed(time_s, datagram(stream=stream, sequence=sequence)) is not None
        for time_s, stream, sequence in [
            (0, "a", 5),
            (0.1, "a", 5),
            (0.1, "a", 4),
            (0.2, "b", 0),
            (1, "b", 1),
            (9, "a", 6),
        ]
    ]
    assert heard == [True, False, False, False, True, False]
