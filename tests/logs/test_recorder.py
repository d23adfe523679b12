import errno
import threading
import time

import pytest
from support import rig_of

from smpc.controller.service.config import Logging
from smpc.controller.service.recording import recorder as recording
from smpc.controller.service.recording.store import SegmentStore
from smpc.hil_tests import lockstep
from smpc.tools.logs.playback import Playback
from smpc.tools.logs.reader import open_log


def full_disk(trouble):
    if trouble.is_set():
        raise OSError(errno.ENOSPC, "No space left on device")


def stalled_disk(trouble):
    while trouble.is_set():
        time.sleep(0.01)


@pytest.mark.parametrize("disk", [full_disk, stalled_disk])
def test_a_bad_disk_never_holds_up_the_drive_and_every_lost_record_is_counted(tmp_path, monkeypatch, disk):
    trouble, added = threading.Event(), []

    class Watched(recording.BackgroundRecorder):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.store.before_write = lambda: disk(trouble)
            self.start()

        def add(self, topic, time_s, **fields):
            added.append(topic)
            super().add(topic, time_s, **fields)

    monkeypatch.setattr(recording, "MAX_PENDING_BYTES", 85_000)
    monkeypatch.setattr(lockstep, "Recorder", Watched)
    rig = rig_of("fault-course", "prediction.predictor=lanes")  # weights alone would overfill so small a buffer
    run = lockstep.Lockstep(rig, tmp_path)
    while rig.world.time_s < 11:  # a recorder that waited for the disk would never get past 4 s
        (trouble.set if 0.5 < rig.world.time_s < 4 else trouble.clear)()
        if run.step():
            run.recorder.wake()
            time.sleep(0.01)
            assert run.recorder.pending_bytes < 200_000
    run.recorder.close()

    log = open_log(tmp_path)
    kept = sum(1 for segment in log.segments for _ in log.records(segment, set(added)))
    assert run.recorder.lost_records == len(added) - kept > 100
    (playback := Playback(log, [], None, False)).run(0, None, lambda _: None, lambda *_: None)
    assert playback.comparison.ticks_different == 0
    assert playback.comparison.ticks_compared > 40
    assert any("The recorder lost" in warning for warning in log.warnings)


def test_a_mark_protects_its_segment_and_the_one_before(log_folder):
    assert ["marked" in path.name for path in sorted(log_folder.iterdir())][:4] == [False, True, True, False]


def test_the_guard_removes_only_our_own_segments_oldest_first_and_marked_last(log_folder, tmp_path):
    ours = sorted(log_folder.iterdir())[0].read_bytes()[:1000]
    run = "smpc-20200101T000000000Z-abcd"
    for name in ("00000-marked", "00001", "00002", "00003"):
        (tmp_path / f"{run}-{name}.mcap").write_bytes(ours)
    (tmp_path / "my-copy.mcap").write_bytes(ours)
    (tmp_path / f"{run}-00004.mcap").write_text("someone's notes")
    (tmp_path / f"{run}-00005.mcap").symlink_to(tmp_path / "my-copy.mcap")
    (tmp_path / f"{run}-00006.mcap").mkdir()

    def left_after(max_bytes, min_free_bytes=0):
        SegmentStore(tmp_path, "", max_bytes, min_free_bytes).make_room()
        return [path.stem.removeprefix(f"{run}-") for path in sorted(tmp_path.iterdir())]

    others = ["00004", "00005", "00006"]
    assert left_after(Logging().max_gb * 1e9) == ["my-copy", "00000-marked", "00001", "00002", "00003", *others]
    assert left_after(2100) == ["my-copy", "00000-marked", "00003", *others]
    assert left_after(1100) == ["my-copy", "00000-marked", *others]
    assert left_after(1e9, min_free_bytes=1e18) == ["my-copy", *others]
