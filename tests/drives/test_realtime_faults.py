"""The faults that need a process, the operator's commands, and the bench's other wirings."""

import select
import struct
import threading
import time
from contextlib import ExitStack, closing, contextmanager

import e2e as autosar
import pytest
from support import assert_refused, on_the_bench, rig_of, smpc, smpc_json

from smpc.controller.road.route_file import save_route
from smpc.hil_tests.realtime.harness import Harness
from smpc.hil_tests.realtime.run import Pace
from smpc.hil_tests.realtime.service_process import ServiceProcess
from smpc.hil_tests.realtime.wires import Pty

pytestmark = pytest.mark.realtime


@pytest.mark.parametrize(
    "name",
    ["serial-unplug", "can-send-queue-full", "worker-hangs", "tick-stalls-often", "sigterm", "sigstop"],
)
def test_case(name):
    """Reaction times depend on the machine, so they are left to `smpc hil --all`."""
    injected = on_the_bench("fault-course", name).summary()["injected"]
    assert injected["arrived"]
    assert injected["response"] == injected["expected"]
    assert injected["ending"]


def test_the_operators_commands_and_the_bench_flag(tmp_path):
    rig, stop = rig_of("fault-course", "vehicles={}", "ego.speed_mps=0"), threading.Event()
    rig.mabx.bench_flag = False
    save_route(rig.world.route, tmp_path / "route.csv")
    with ExitStack() as cleanup:
        harness = Harness(rig.bench, cleanup)
        links = harness.service_links()
        service = cleanup.enter_context(
            closing(ServiceProcess(tmp_path, {"version": 1, "route": "route.csv", **links}))
        )
        socket = ("--socket", links["control_socket"])
        refused = smpc("engage", *socket)
        assert refused.returncode == 1
        assert "No fresh position (none so far). Check the OxTS cable" in refused.stdout

        def run_bench():
            pace = Pace(rig, harness)
            while not stop.is_set():
                pace.step()

        (bench := threading.Thread(target=run_bench)).start()
        cleanup.callback(bench.join)
        cleanup.callback(stop.set)
        time.sleep(1)
        assert smpc_json("status", *socket)["state"] == "disengaged"
        assert smpc_json("engage", *socket)["state"] == "engaged"
        assert "bench flag" in service.control.ask("inject", "solver-nan")["reasons"][0]
        assert smpc("mark", "a <b> \x1b[2J mark", *socket).returncode == 0
        assert smpc_json("disengage", *socket)["state"] == "disengaged"
    assert [event["text"] for event in service.events() if event["event"] == "mark"] == ["a <b> \x1b[2J mark"]
    assert_refused(smpc("status", *socket), "no service answers")


@contextmanager
def adapters(tmp_path, bench_flag):
    """A null-modem cable, and a CAN bus on which a third node, written from docs/mabx.md alone, plays the MABX."""
    ptys, stop = [Pty() for _ in range(4)], threading.Event()
    state = {"mode": 0, "setpoint": bytes(4), "echo": 15, 0x111: 0, 0x112: 0}

    def frame(can_id, nibble, payload):
        state[can_id] = (state[can_id] + 1) % 15
        data = bytearray([0, nibble << 4 | state[can_id]]) + payload
        autosar.p11.e2e_p11_protect(data, can_id, increment_counter=False)
        return struct.pack("<BIBI", 0xAA, 0, 8, can_id) + data + b"\xbb"

    def run():
        due_s = time.monotonic()
        while not stop.is_set():
            select.select([pty._master for pty in ptys], [], [], 0.002)
            ptys[1].write(ptys[0].read())
            ptys[3].write(ptys[2].read())
            if sent := ptys[3].read():
                ptys[2].write(sent)
                state.update(mode=sent[-8] >> 4, echo=sent[-8] & 15, setpoint=sent[-7:-3])
            if time.monotonic() >= due_s:
                due_s += 0.02
                status = frame(
                    0x111, min(state["mode"], 1), state["setpoint"] + bytes([1, state["echo"] | bench_flag << 4])
                )
                for pty in ptys[2:]:
                    pty.write(status + frame(0x112, 0, bytes([70, 40, 70, 125, 50, 0])) * (pty is ptys[3]))

    (path := tmp_path / "bench.yaml").write_text(
        f"version: 1\nmabx: real\nserial: {{bench: {ptys[0].path}, service: {ptys[1].path}}}\ncan:\n"
        f"  bench: {{interface: serial, channel: {ptys[2].path}}}\n"
        f"  service: {{interface: serial, channel: {ptys[3].path}}}\n"
    )
    (thread := threading.Thread(target=run)).start()
    try:
        yield path
    finally:
        stop.set()
        thread.join()
        for pty in ptys:
            pty.close()


def test_by_configuration_alone_the_bench_drives_through_adapters_and_another_mabx(tmp_path):
    with adapters(tmp_path, bench_flag=1) as bench:
        done = smpc("hil", "fault-course", "--bench", bench, "--set", "goal.s_m=92", "--json")
    assert '"goal_reached": true' in done.stdout, done.stdout + done.stderr


def test_a_mabx_without_the_bench_flag_is_never_engaged(tmp_path):
    with adapters(tmp_path, bench_flag=0) as bench:
        assert_refused(smpc("hil", "fault-course", "--bench", bench), "does not set the bench flag")


def test_step_responses_recover_the_plants_lag_delay_and_gain():
    result = smpc_json("hil", "--steps", "--set", "plant={accel_lag_s: 0.5, delay_s: 0.12, yaw_rate_gain: 0.85}")
    assert result["accel"]["lag_s"] == pytest.approx(0.5, abs=0.05)
    assert result["accel"]["delay_s"] == pytest.approx(0.12, abs=0.04)
    assert result["yaw_rate"]["gain"] == pytest.approx(0.85, abs=0.1)
    assert result["vehicle"]["yaw_rate_gain"] == round(result["yaw_rate"]["gain"], 2)
