"""The installed service on a real kernel, systemd and udev. `make test-linux` runs this in a guest, in this order.

It tests behaviour and not timing: the cards have no acknowledgement, arbitration or bus-off.
"""

import json
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from deploy_support import wait_until
from linux.guest_bench import SERVICE_PORT, Bench, link_of, plug, run, unplug

from smpc.controller.road.route_file import save_route
from smpc.controller.service.control_socket import SYSTEM_SOCKET, ask_if_running
from smpc.deploy.link_state import read_link
from smpc.firmware_bridge.messages import CanFrame, MabxState
from smpc.firmware_bridge.transports.socket_can import SocketCanPort
from smpc.hil_tests.realtime.wires import Pty

assert Path("/job/run.sh").exists(), "this changes the system that it runs on, so it is for the guest alone"

CONFIG = Path("/etc/smpc/smpc.yaml")
SETPOINT_ID, CAR_MOTION_ID = 0x110, 0x120


def configure(shadow=False, car="can0", mabx="can1"):
    CONFIG.write_text(
        f"version: 1\nshadow: {shadow}\nroute: route.csv\nnav: {{port: /dev/smpc-oxts, latency_s: 0}}\n"
        f"can: {{channel: {car}, vehicle: bench}}\nmabx: {{can: {{channel: {mabx}, bitrate: 1000000}}}}\n"
        "traffic: null\nlog: {ticks: false, min_free_gb: 0}\n"
    )


def status():
    return ask_if_running(SYSTEM_SOCKET, "status") or {"faults": {"absent": ""}, "links": {}, "state": "absent"}


def service_pid():
    return int(run("systemctl", "show", "--value", "--property=MainPID", "smpc"))


def eventually(condition):
    try:
        wait_until(condition, within_s=20)
    except AssertionError:
        pytest.fail(f"it did not come about: {status()}")


def recovers():
    eventually(lambda: not (now := status())["faults"] and not now["links"])


def says(link, words):
    eventually(lambda: words in status()["links"].get(link, ""))
    eventually(lambda: words in run("journalctl", "--output=json", "SMPC_EVENT=link trouble", f"SMPC_LINK={link}"))


def doctor(*options):
    checks = json.loads(run("smpc", "doctor", "--seconds", 1, "--json", *options, expect=None).splitlines()[0])[
        "checks"
    ]
    return {check["name"]: f"{check['verdict']}: {check['found']}" for check in checks}


def engage():
    eventually(lambda: ask_if_running(SYSTEM_SOCKET, "engage")["ok"])


@contextmanager
def stalled(link):
    """Frames then wait in the link's queue, as when no node acknowledges them."""
    run("tc", "qdisc", "replace", "dev", link, "root", "plug", "limit", 100_000)
    try:
        yield
    finally:
        run("tc", "qdisc", "change", "dev", link, "root", "plug", "release_indefinite")
        time.sleep(0.3)
        run("tc", "qdisc", "delete", "dev", link, "root")


@pytest.fixture(scope="module")
def running_bench():
    with closing(Bench()) as bench:
        yield bench


@pytest.fixture
def bench(running_bench):
    """Whatever happens, the car's bus hears nothing from us."""
    yield running_bench
    assert running_bench.heard["car"] == []


def test_from_a_bare_system_to_an_installation():
    assert "Next: put route.csv" in run("sh", "/job/bundle/install.sh", "--serial", SERVICE_PORT)
    assert Path("/dev/smpc-oxts").resolve() == Path(SERVICE_PORT).resolve()


def test_in_shadow_both_links_are_silent(bench):
    save_route(bench.rig.world.route, CONFIG.with_name("route.csv"))
    configure(shadow=True)
    assert "is running" in run("smpc", "install")
    recovers()
    assert Path("/proc", str(service_pid())).owner() == "smpc"
    found = doctor()
    assert found["can link can0"] == "ok: ERROR-ACTIVE at 500000 bit/s, listen-only"
    assert found["can link can1"] == "ok: ERROR-ACTIVE at 1000000 bit/s, listen-only"
    assert found["vehicle signals"].startswith("ok")
    assert bench.heard["mabx"] == []


def test_out_of_shadow_a_plain_restart_lets_it_drive(bench):
    configure()
    run("systemctl", "restart", "smpc")
    assert (read_link("can0").listens_only, read_link("can1").listens_only) == (True, False)
    recovers()
    engage()
    eventually(lambda: bench.rig.world.car.speed_mps > 1)
    assert {frame.can_id for frame in bench.heard["mabx"]} == {SETPOINT_ID}


def test_a_stall_while_driving_ends_in_the_mabxs_stop_and_leaves_one_frame(bench):
    with stalled("can1"):
        says("mabx", "has stalled")
        assert bench.rig.mabx.state is MabxState.SAFE_STOP
        assert "has stalled" in doctor()["mabx echo"]
        assert " 1p " in run("tc", "-s", "qdisc", "show", "dev", "can1").partition("backlog")[2]
        ask_if_running(SYSTEM_SOCKET, "disengage")
    bench.start_anew()
    recovers()


def test_engaging_as_the_link_stalls_leaves_nothing_that_the_mabx_would_obey(bench):
    engaged = 0
    for _ in range(3):
        with stalled("can1"):
            engaged += ask_if_running(SYSTEM_SOCKET, "engage")["ok"]  # while the last echo still counts
            time.sleep(0.6)
            ask_if_running(SYSTEM_SOCKET, "disengage")
        recovers()
    assert engaged
    assert not bench.mabx_was_active


@pytest.mark.parametrize(("link", "key"), [("can0", "can"), ("can1", "mabx")])
def test_a_link_goes_down_and_up(bench, link, key):
    run("ip", "link", "set", link, "down")
    says(key, f"{link} is down")
    assert doctor()[f"can link {link}"] == "failed: it is down"
    run("smpc", "can-link")
    recovers()


@pytest.mark.parametrize(("card", "link", "key"), [("car", "can0", "can"), ("mabx", "can1", "mabx")])
def test_a_card_is_plugged_in_again(bench, card, link, key):
    unplug(card)
    says(key, f"{link} has gone")
    assert doctor()[f"can link {link}"] == "failed: no such link"
    plug(card)
    recovers()


def test_the_serial_adapter_is_plugged_in_again(bench):
    port = Path("/sys/class/tty", Path(SERVICE_PORT).resolve().name, "device").resolve()
    assert (port / "latency_timer").read_text() == "1\n"
    (port.parents[1] / "authorized").write_text("0")
    says("nav", "has gone")
    assert "has gone" in doctor()["oxts link"]
    (port.parents[1] / "authorized").write_text("1")
    recovers()


def test_a_flood_of_other_ids_is_not_felt_and_one_of_ours_is_counted(bench):
    pid = service_pid()

    def lost_to(can_id):
        before = status()["counters"]["can_overflowed_frames"]
        os.kill(pid, signal.SIGSTOP)  # so that the flood outruns it on any computer
        for _ in range(500):
            bench.put("car", [CanFrame(can_id, bytes(8))])
            time.sleep(0.0005)  # the emulated bus has no bit rate, and the card holds only a few frames
        os.kill(pid, signal.SIGCONT)
        time.sleep(0.6)
        return status()["counters"]["can_overflowed_frames"] - before

    assert lost_to(0x555) == 0
    assert lost_to(CAR_MOTION_ID) > 0
    assert "floods the bus" in run("journalctl", "--output=json", "SMPC_EVENT=link trouble")
    recovers()


def test_swapped_cards_are_left_down_and_get_no_setpoint_even_if_brought_up(bench):
    unplug("car", "mabx")
    plug("mabx", "car")
    assert (link_of("car"), link_of("mabx")) == ("can1", "can0")
    eventually(lambda: run("systemctl", "is-failed", "smpc-can@can0", "smpc-can@can1", expect=None) == "failed\n" * 2)
    says("mabx", "can1 is down")
    assert "swapped names" in doctor()["can link can1"]
    run("ip", "link", "set", "can1", "up", "type", "can", "bitrate", 500_000)
    says("mabx", "no MABX is heard on can1")
    assert "no MABX is heard" in doctor()["mabx echo"]


def test_named_cards_keep_their_buses_in_any_order(bench):
    configure(car="car", mabx="mabx")
    assert "is running" in run("smpc", "install", "--can", "can1=car", "--can", "can0=mabx")
    recovers()
    for order in (("car", "mabx"), ("mabx", "car")):
        unplug(*order)
        says("can", "car has gone")
        plug(*order)
        assert (link_of("car"), link_of("mabx")) == ("car", "mabx")
        recovers()


def link_config(tmp_path, channel, more=""):
    path = tmp_path / "smpc.yaml"
    path.write_text(f"version: 1\nroute: r.csv\nnav: {{port: a}}\ncan: {{channel: {channel}, vehicle: bench{more}}}\n")
    return path


def test_fd_frames_arrive_on_a_virtual_link_which_is_never_taken_down(tmp_path):
    run("ip", "link", "add", "vcan0", "type", "vcan")
    run("ip", "link", "set", "vcan0", "mtu", 16)
    config = link_config(tmp_path, "vcan0", ", data_bitrate: 2000000")
    run("smpc", "can-link", "--config", config)
    with closing(SocketCanPort("vcan0", [(0x190, False), (0x18EBFF00, True)])) as port:
        assert run("smpc", "can-link", "--config", config).split() == ["vcan0", "up"]
        for text in (f"190##1{'AB' * 32}", "191#01", "00000190#02", "18EBFF00#03", "20000004#0004000000000000"):
            run("cansend", "vcan0", text)
        assert port.read(0.0)[1] == [
            CanFrame(0x190, b"\xab" * 32),
            CanFrame(0x18EBFF00, b"\3", extended=True),
            CanFrame(4, b"\0\4" + bytes(6), error=True),
        ]
        assert port.receive_errors == 0


def test_a_card_without_fd_is_left_down_on_an_fd_bus(tmp_path):
    run("systemctl", "stop", "smpc")
    said = run("smpc", "can-link", "--config", link_config(tmp_path, "car", ", data_bitrate: 2000000"), expect=1)
    assert "car is left down" in said
    assert not read_link("car").is_up


def test_slcan_comes_up_and_its_rate_is_read_from_its_table(tmp_path):
    with closing(Pty()) as pty, ThreadPoolExecutor() as pool:
        run("slcan_attach", "-n", "slcan9", pty.path)
        said = pool.submit(run, "smpc", "can-link", "--config", link_config(tmp_path, "slcan9", ", bitrate: 250000"))
        heard = b""
        while not said.done():  # the driver waits until its commands have been read
            heard += pty.read()
            time.sleep(0.01)
        assert "up at 250000 bit/s" in said.result()
        assert (read_link("slcan9").is_up, read_link("slcan9").bitrate) == (True, 250_000)
        assert b"S5\r" in heard


def test_uninstalling_leaves_no_unit_or_rule():
    run("smpc", "uninstall")
    assert not [*Path("/etc/systemd/system").rglob("smpc*"), *Path("/etc/udev/rules.d").glob("*smpc*")]
