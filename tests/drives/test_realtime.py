"""The service as a process, on the wall clock. These assert behaviour; `smpc hil` reports the timing."""

import time
from contextlib import closing

import numpy as np
import pytest
from support import on_the_bench

from smpc.hil_tests.realtime.service_process import ServiceProcess
from smpc.hil_tests.realtime.wires import Pty, PtyCan

pytestmark = pytest.mark.realtime


def test_the_service_drives_on_the_workers_gains():
    summary = on_the_bench("lane-change").summary()
    assert (summary["goal_reached"], summary["collision"], summary["final_state"]) == (True, False, "engaged")
    assert summary["gain_sets_adopted"] > summary["ticks"] / 2
    assert summary["worker_gains_pct"] > 50


def test_a_real_recording_through_a_pty_gives_setpoints_in_shadow_and_nothing_is_sent(data, lap_route, tmp_path):
    raw = (data / "oxts/lap_rtk.ncom").read_bytes()[72 * 1400 : 72 * 2100]  # into the first bend
    with closing(Pty()) as nav, closing(PtyCan()) as bus:
        config = {
            "version": 1,
            "route": str(lap_route),
            "nav": {"port": nav.path},
            "control_socket": str(tmp_path / "s"),
        }
        config["can"] = {"interface": "serial", "channel": bus.pty.path, "vehicle": "bench"}
        with closing(ServiceProcess(tmp_path, config, "--shadow")) as service:
            start_s = time.monotonic()
            for index in range(0, len(raw), 90):  # not on packet boundaries
                time.sleep(max(start_s + index / 7200 - time.monotonic(), 0))
                nav.write(raw[index : index + 90])
            assert not service.control.ask("engage")["ok"]
        assert bus.pty.read() == b""
    ticks = [event for event in service.events() if event["event"] == "tick" and event["plan"] == "feasible"]
    assert service.process.returncode == 0
    assert len(ticks) > 50
    assert np.corrcoef([[t["yaw_rate_radps"], t["measured_yaw_rate_radps"]] for t in ticks], rowvar=False)[0, 1] > 0.8
