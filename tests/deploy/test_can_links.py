"""Which link is silent, which adapter is whose, and what doctor says. `make test-linux` tries them on a kernel."""

import pytest

from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import build_model
from smpc.controller.service.config import CanLink, ServiceConfig
from smpc.deploy import can_adapters
from smpc.deploy.doctor.can_link import judge_link

UDP = {"address": "127.0.0.1", "sender": "127.0.0.1", "port": 1, "remote_port": 2, "byte_order": "big"}


def configured(mabx, **can):
    given = {"version": 1, "route": "r", "nav": {"port": "p"}, "can": {"vehicle": "bench", **can}, "mabx": mabx}
    return build_model(ServiceConfig, given, [])


@pytest.mark.parametrize(
    ("mabx", "can", "driving", "in_shadow"),
    [
        ({}, {}, [False], [True]),
        ({"can": {"channel": "can0"}}, {}, [False], [True]),
        ({"can": {"channel": "can1"}}, {}, [True, False], [True, True]),
        ({"udp": UDP}, {}, [True], [True]),
        ({"udp": UDP}, {"listen_only": False}, [False], [False]),
    ],
)
def test_a_link_that_carries_no_setpoint_only_listens(mabx, can, driving, in_shadow):
    given = configured(mabx, **can)
    for shadow, expected in ((False, driving), (True, in_shadow)):
        assert [given.listens_only(link, shadow) for link in given.can_links] == expected


def test_a_second_bus_needs_a_channel_of_its_own():
    with pytest.raises(InputError, match=r"mabx\.can\.channel"):
        configured({"can": {"bitrate": 1_000_000}})


@pytest.mark.parametrize(
    ("details", "link", "listen_only", "verdict", "found"),
    [
        ({"bittiming_bitrate": 250_000}, {}, False, "failed", "250000 bit/s, not 500000"),
        ({}, {}, False, "ok", "reports no bit rate"),
        ({}, {}, True, "warning", "not listen-only"),
        ({"ctrlmode": ["LISTEN-ONLY"]}, {}, False, "failed", "no setpoint can leave"),
        ({}, {"data_bitrate": 2_000_000}, False, "failed", "not set to CAN FD"),
        (
            {"ctrlmode": ["FD"], "data_bittiming": {"bitrate": 5_000_000}},
            {"data_bitrate": 2e6},
            False,
            "failed",
            "5000",
        ),
    ],
)
def test_doctor_reports_only_what_it_read(details, link, listen_only, verdict, found):
    facts = {"flags": ["UP"], "link_type": "can", "linkinfo": {"info_data": {"state": "ERROR-ACTIVE", **details}}}
    judgement = judge_link(CanLink(**link), facts, listen_only)
    assert (judgement[0], found in judgement[1]) == (verdict, True)


def plug_in(sysfs, name, socket, serial, port=0):
    interface = sysfs / "devices" / socket / f"{socket}:1.0"
    interface.mkdir(parents=True, exist_ok=True)
    (link := sysfs / "class/net" / name).mkdir(parents=True)
    (link / "device").symlink_to(interface)
    for key, value in {"idVendor": "1d50", "idProduct": "606f", "serial": serial, "bNumInterfaces": "2"}.items():
        (interface.parent / key).write_text(f"{value}\n")
    for key, value in {"type": "280", "dev_id": hex(port), "dev_port": "0"}.items():
        (link / key).write_text(f"{value}\n")


def test_a_usb_adapter_is_known_by_its_serial_number_and_port_or_else_by_its_socket(tmp_path):
    for name, socket, serial, port in (("can0", "1-1", "A7", 0), ("can1", "1-1", "A7", 1), ("can2", "1-2", "", 0)):
        plug_in(tmp_path, name, socket, serial, port)
    first, second, third = (can_adapters.adapter_of(f"can{n}", tmp_path) for n in range(3))
    assert first != second
    assert 'ATTRS{serial}=="A7"' in first
    assert 'KERNELS=="1-2:1.0"' in third
    assert can_adapters.wrong_adapter("can0", {"can0": first}, tmp_path) is None
    assert "swapped" in can_adapters.wrong_adapter("can0", {"can0": second, "can1": first}, tmp_path)
    assert "another adapter" in can_adapters.wrong_adapter("can0", {"can0": third}, tmp_path)
    (tmp_path / can_adapters.PINS_FILE).write_text(can_adapters.pins_text(pins := {"can0": first, "car": third}))
    assert can_adapters.load_pins(tmp_path / "smpc.yaml") == pins
    assert [line.split(", ")[-1] for line in can_adapters.naming_rules(pins).splitlines()] == ['NAME="car"']
    for choice in ("can0=can5", 'can0=a"b', "can9=car"):
        with pytest.raises(InputError, match="--can"):
            can_adapters.chosen_adapters([choice], tmp_path)
