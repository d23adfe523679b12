import pytest
from support import rig_of

from smpc.controller.service.config import Logging
from smpc.hil_tests import lockstep

MARK = '=cmd|<img src=x onerror="window.hacked=1"></script>'
NAME = "<b>@lead</b></script>"


@pytest.fixture(scope="session")
def log_folder(tmp_path_factory):
    """A lane change with a cut serial line, in segments of 2 s, with a mark and a vehicle name full of markup."""
    folder = tmp_path_factory.mktemp("drive") / "log"
    vehicles = f'vehicles={{"{NAME}": {{s_m: 64, speed_mps: 6}}, trailer: {{lane: "route:1", s_m: 25, speed_mps: 7}}}}'
    rig = rig_of("fault-course", vehicles, "fault.offset_m=2.5", "reference.passes=false", fault="serial-silence")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lockstep, "KEEP_EVERYTHING", Logging(segment_s=2, min_free_gb=0))
        run = lockstep.Lockstep(rig, folder)
    while not rig.is_over():
        run.step()
        if rig.world.step == 305:
            run.recorded.mark(rig.world.time_s, MARK)
    run.recorder.close()
    return folder


@pytest.fixture(scope="session")
def texts():
    return MARK, NAME
