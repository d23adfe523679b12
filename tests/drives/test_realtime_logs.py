import time
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from support import assert_refused, on_the_bench, smpc, smpc_json, straight_route

from smpc.controller.road.route_file import save_route
from smpc.hil_tests.realtime.service_process import ServiceProcess
from smpc.hil_tests.realtime.wires import Loopback, PtyCan
from smpc.tools.logs.reader import open_log

pytestmark = pytest.mark.realtime


def test_a_run_with_a_racing_worker_and_late_solves_replays_bit_for_bit_and_can_be_sent_again(tmp_path):
    outcome = on_the_bench("fault-course", "solver-slow", folder=tmp_path / "drive")
    assert {"feasible", "late"} <= {record.plan for record in outcome.records}
    result = smpc_json("replay", tmp_path / "drive/log")
    assert (result["ticks_different"], result["tolerance"]) == (0, 0)
    assert result["ticks_compared"] > len(outcome.records)

    sent = smpc_json("replay", tmp_path / "drive/log", "--emit", "--end", 4, "--out", tmp_path / "again")
    assert (sent["state"], sent["faults"]) == ("engaged", [])
    assert sent["gain_sets_adopted"] > 10


def test_after_sigkill_all_but_the_last_second_reads_back_with_a_warning(tmp_path):
    outcome = on_the_bench("fault-course", "sigkill", "fault.at_s=3.37", folder=tmp_path)
    result = smpc_json("replay", tmp_path / "log")
    assert result["ticks_different"] == 0
    assert "is cut" in result["warnings"][0]
    log = open_log(tmp_path / "log")
    engaged = [fields for _, fields in log.records(log.segments[0], {"/tick"}) if fields["state"] == "engaged"]
    assert outcome.rig.injected_s - outcome.rig.engaged_s - 0.1 * len(engaged) < 1


def test_a_log_is_never_sent_to_a_service_that_could_move_a_car(tmp_path):
    save_route(straight_route(), tmp_path / "route.csv")
    with ExitStack() as cleanup:
        bus, nav = cleanup.enter_context(closing(PtyCan())), cleanup.enter_context(closing(Loopback()))
        config = {
            "version": 1,
            "route": "route.csv",
            "nav": {"udp": {"address": "127.0.0.1", "port": nav.port, "sender": "127.0.0.1"}},
            "can": {"interface": "serial", "channel": bus.pty.path, "vehicle": "bench"},
            "traffic": None,
            "control_socket": str(socket := tmp_path / "s"),
        }
        (bench := tmp_path / "bench.yaml").write_text(f"version: 1\nnav: udp\nnav_port: {nav.port}\n")
        command = "replay", Path(__file__).parents[1] / "released/0.1.0/logs/before-release", "--emit", "--end", 2
        with closing(ServiceProcess(tmp_path, config)):
            assert_refused(smpc(*command, "--bench", bench, "--socket", socket), "could move a real car")
        with closing(ServiceProcess(tmp_path, config, "--shadow")) as service:
            assert "nav-lost" not in smpc_json(*command, "--bench", bench, "--socket", socket)["faults"]
            time.sleep(0.5)
            assert "nav-lost" in service.control.ask("status")["faults"]
