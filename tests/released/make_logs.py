"""Records the sample logs, and takes raw recordings from them. Every path in them is relative."""

import base64
import shutil
import tempfile
from contextlib import ExitStack, chdir, closing
from pathlib import Path
from unittest.mock import patch

from command import smpc

from smpc.controller.service.config import Logging
from smpc.hil_tests import lockstep
from smpc.hil_tests.faults.campaign import case_rig
from smpc.hil_tests.faults.catalogue import find_case
from smpc.hil_tests.realtime.harness import Harness
from smpc.hil_tests.realtime.run import Pace
from smpc.hil_tests.realtime.service_process import ServiceProcess, road_config
from smpc.hil_tests.rig.bench_file import BenchConfig
from smpc.tools.logs.playback import logged_frames
from smpc.tools.logs.reader import open_log


def _rig(release, *overrides, fault=None, nav="ncom"):
    scenario = str(release / "given/scenarios/logged.yaml")
    return case_rig(scenario, find_case(fault), BenchConfig(version=1, nav=nav), 0, overrides)


def record_lock_step(release):
    """Three segments of 4 s. The second begins engaged, and the third in a fallback with no fix."""
    rig = _rig(release, fault="serial-silence")
    with patch.object(lockstep, "KEEP_EVERYTHING", Logging(segment_s=4, min_free_gb=0)):
        run = lockstep.Lockstep(rig, release / "logs/lock-step")
    while not rig.is_over():
        run.step()
        if rig.world.step == 305:
            run.recorded.mark(rig.world.time_s, "behind the van")
    run.recorder.close()


def record_service(release):
    """The real process, engaged in its first segment and still so in its second."""
    rig = _rig(release, nav="udp")
    world = rig.world
    with ExitStack() as cleanup:
        harness = Harness(rig.bench, cleanup)
        cleanup.enter_context(chdir(harness.scratch))
        config = road_config(world.route, world.lane_file, world.scenario.controller, Path()) | harness.service_links()
        Path("can-bus").symlink_to(config["can"]["channel"])
        config["can"]["channel"], config["control_socket"] = "can-bus", "control.sock"
        config["log"]["segment_s"] = 2
        with closing(ServiceProcess(Path(), config)) as service:
            pace = Pace(rig, harness)
            while world.time_s < 1.2:
                pace.step()
                if rig.wants_engage and world.step % 20 == 0:
                    service.control.send("engage")
                service.control.receive(0.0)
            assert service.control.ask("status")["state"] == "engaged", "the computer stalled; run this again"
            service.control.ask("disengage")
        shutil.copytree("log", release / "logs/service")
        shutil.copy("service.yaml", release / "written/configurations/of-the-bench.yaml")


def write_recordings(release):
    """Two seconds of the emulated devices, as a logger on their cables would store them."""
    folder = release / "written/recordings"
    for nav in ("ncom", "nmea"):
        with tempfile.TemporaryDirectory() as scratch:
            lockstep.run_lockstep(_rig(release, "duration_s=0.8", nav=nav), log=Path(scratch))
            log = open_log(Path(scratch))
            records = list(log.records(log.segments[0], {"/input/nav", "/input/can"}))
        fixes = [base64.b64decode(fields["data"]) for topic, fields in records if topic == "/input/nav"]
        (folder / f"drive.{nav}").write_bytes(b"".join(fixes))
    lines = [
        f"({fields['t'] + 1000:.6f}) can0 {frame.can_id:03X}#{frame.data.hex().upper()}\n"
        for topic, fields in records
        if topic == "/input/can"
        for frame in logged_frames(fields)
    ]
    (folder / "drive.log").write_text("".join(lines))


def record_shadow(release):
    """NMEA alone: no bus and no traffic link."""
    with tempfile.TemporaryDirectory() as scratch:
        nav, route = release / "written/recordings/drive.nmea", release / "written/routes/from-a-drive.csv"
        smpc("replay", "--nav", nav, "--route", route, "--out", scratch)
        shutil.copytree(Path(scratch, "log"), release / "logs/shadow")
