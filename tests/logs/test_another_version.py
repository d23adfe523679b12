"""A log that other code wrote: only its inputs, states, poses and frames may be relied on.

The logs are recorded here and then relabelled, so that these tests hold whatever the controller commands.
"""

import base64
import json
import shutil

import numpy as np
import pytest
from mcap.records import Channel, Message, Metadata
from mcap.stream_reader import StreamReader
from mcap.writer import Writer
from released.logs import report_parts
from released.samples import HERE
from support import rig_of, smpc

from smpc.controller.service.config import Logging
from smpc.controller.service.recording.encoder import to_json
from smpc.hil_tests import lockstep
from smpc.tools.logs.playback import Playback
from smpc.tools.logs.reader import open_log
from smpc.tools.logs.verdict import verdict_values

RELEASED = HERE / "0.1.0"


def edited(source, folder, *edits):
    """A copy of a log. Each edit is given the topic and the fields of every JSON message, and changes them in place."""
    folder.mkdir()
    for path in sorted(source.iterdir()):
        with path.open("rb") as old, (folder / path.name).open("wb") as new:
            (writer := Writer(new)).start()
            channels = {}
            for record in StreamReader(old).records:
                if isinstance(record, Metadata):
                    writer.add_metadata(record.name, record.metadata)
                elif isinstance(record, Channel) and record.message_encoding == "json" and record.id not in channels:
                    channels[record.id] = record.topic, writer.register_channel(record.topic, "json", 0)
                elif isinstance(record, Message) and record.channel_id in channels:
                    (topic, channel), fields = channels[record.channel_id], json.loads(record.data)
                    for edit in edits:
                        edit(topic, fields)
                    writer.add_message(channel, record.log_time, to_json(fields), record.publish_time)
            writer.finish()
    return folder


def assert_same_states(ticks):
    """A fallback that counts its time anew may come to rest a tick or two later."""
    different = [(logged["state"], record.state) for logged, record in ticks if logged["state"] != record.state]
    assert different in ([("stopped", "fallback")] * count for count in range(3))


def other_code(topic, fields):
    if topic == "/header":
        fields["platform"] |= {"smpc": "0.0.9", "code": "0badc0de"}


def other_state_and_gains(topic, fields):
    def scrambled(value):
        if isinstance(value, list):
            return [scrambled(item) for item in value]
        if isinstance(value, dict):
            return {key[::-1]: "gone:Gone" if key == "class" else scrambled(item) for key, item in value.items()}
        return value

    if topic == "/checkpoint":
        fields["state"] = scrambled(fields["state"])
    elif topic == "/gains" and fields["set"]:
        fields["set"] = {"snapshot_s": fields["set"]["snapshot_s"], "gains": np.ones((3, 5)), "layout": None}


def other_names(topic, fields):
    if topic == "/header":
        settings = fields["controller"]
        settings["manoeuvres"], settings["smpc"]["gone"], settings["smpc"]["backend"] = {"a": 1}, 2, "another"
    elif topic == "/tick":
        fields["faults"] = [f"old-{code}" for code in fields["faults"]]
        if "reference" in fields:
            fields["reference"]["reason"] = "courtesy"
            fields["binding"] = [{"constraint": "old row", "branch": 0, "step": 2, "multiplier": 9, "behind": None}]


def replayed(source, start_s=0.0, end_s=None):
    """The verdict without its speed, and each tick as logged and as replayed."""
    playback, ticks = Playback(log := open_log(source), (), None, False), []
    playback.run(start_s, end_s, lambda _: None, lambda _, logged, record, __: ticks.append((logged, record)))
    return verdict_values(playback) | {"times_real_time": None, "warnings": log.warnings}, ticks


def segment(folder, number):
    return sorted(folder.iterdir())[number]


@pytest.fixture(scope="module")
def own_log(tmp_path_factory):
    """Following a van. The second segment begins engaged, and the third in a fallback with no fix.

    The learned predictor's memory is longer than such a segment.
    """
    folder = tmp_path_factory.mktemp("own")
    rig = rig_of(RELEASED / "given/scenarios/logged.yaml", "prediction.predictor=lanes", fault="serial-silence")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lockstep, "KEEP_EVERYTHING", Logging(segment_s=4, min_free_gb=0))
        lockstep.run_lockstep(rig, log=folder)
    return folder


@pytest.fixture(scope="module")
def foreign_log(own_log, tmp_path_factory):
    return edited(own_log, tmp_path_factory.mktemp("foreign") / "log", other_code, other_state_and_gains)


def test_a_log_of_this_code_is_not_called_another_version(own_log):
    result, _ = replayed(segment(own_log, 2))
    assert (result["same_version"], result["gains"], result["warm_ups"]) == (True, "logged", [])
    assert "another version" not in smpc("replay", own_log, "--end", 1).stdout


def test_a_controller_that_drives_alike_is_said_to(foreign_log):
    done = smpc("replay", foreign_log)
    assert (done.returncode, done.stderr) == (0, "")
    assert "another version: smpc 0.0.9 (code 0badc0de) wrote the log" in done.stdout
    assert "does not differ" in done.stdout


def test_the_first_difference_is_named(own_log, tmp_path):
    def braked_at_tick_20(topic, fields):
        if topic == "/tick" and fields["tick_number"] == 20:
            fields["accel_mps2"] -= 1

    log = edited(own_log, tmp_path / "log", other_code, braked_at_tick_20)
    result, _ = replayed(log, end_s=3)
    assert (result["same_version"], result["logged_version"]) == (False, {"smpc": "0.0.9", "code": "0badc0de"})
    assert (result["ticks_different"], result["first_difference"]["tick"]) == (1, 20)
    done = smpc("replay", log, "--end", 3)
    assert done.returncode == 1
    assert f"It first differs at {result['first_difference']['time_s']} s." in done.stdout


@pytest.mark.parametrize(("number", "state"), [(1, "engaged"), (2, "fallback")])
def test_a_later_segment_alone_joins_the_drive(foreign_log, number, state):
    result, ticks = replayed(segment(foreign_log, number))
    assert ticks[0][1].state == state
    assert_same_states(ticks)
    assert not any("echo-lost" in record.faults for _, record in ticks[5:])
    assert result["warm_ups"] == [{"from_s": 0.0, "until_s": 3.0}]
    warm = result["after_warm_up"]
    assert 0 < warm["ticks_compared"] == result["ticks_compared"] - 30
    # A fallback brakes harder the longer it has reckoned, and a later segment does not say how long that was.
    alike = [(logged, record) for logged, record in ticks[30:] if logged["state"] == record.state]
    largest_mps2 = max(abs(logged["accel_mps2"] - record.accel_mps2) for logged, record in alike)
    assert largest_mps2 < (0.5 if state == "fallback" else 0.1)
    assert warm["largest"]["accel_mps2"] >= largest_mps2 - 1e-6
    assert warm["largest"]["yaw_rate_radps"] < 0.02


def test_after_the_warm_up_the_state_is_the_controllers_own(foreign_log, tmp_path):
    def always_engaged(topic, fields):
        if topic == "/tick":
            fields["state"] = "engaged"

    _, ticks = replayed(segment(edited(foreign_log, tmp_path / "log", always_engaged), 2))
    assert (ticks[29][1].state, ticks[30][1].state) == ("engaged", "fallback")


def test_a_unit_that_reports_its_mode_late_causes_no_fallback(foreign_log, tmp_path):
    """A real OxTS takes up to 2 s over its status channels, where the emulator is quicker."""
    from_s = open_log(foreign_log).segments[1].start_s

    def status_withheld(topic, fields):
        if topic == "/input/nav" and from_s <= fields["t"] < from_s + 2:
            packet = bytearray(base64.b64decode(fields["data"]))
            packet[62] = 200  # a channel that is not read
            packet[71] = sum(packet[1:71]) & 0xFF
            fields["data"] = bytes(packet)

    _, ticks = replayed(segment(edited(foreign_log, tmp_path / "log", status_withheld), 1), end_s=3.4)
    assert "nav-degraded" in ticks[15][1].faults
    assert {record.state for _, record in ticks} == {"engaged"}


def test_a_span_within_the_warm_up_is_said_to_tell_nothing(foreign_log):
    done = smpc("replay", segment(foreign_log, 1), "--end", 1)
    assert "Every tick lies in the warm-up" in done.stdout
    assert "Until 3.0 s it is given the logged state" in done.stderr


def test_a_start_in_a_later_segment_is_led_in_from_the_earlier_ones(foreign_log):
    result, _ = replayed(foreign_log, 4.55, 5.55)
    assert (result["ticks_compared"], result["ticks_different"], result["warm_ups"]) == (10, 0, [])


def test_playback_warms_up_again_after_a_lost_segment(foreign_log, tmp_path):
    segment(shutil.copytree(foreign_log, tmp_path / "log"), 1).unlink()
    result, ticks = replayed(tmp_path / "log")
    assert [round(warm_up["from_s"]) for warm_up in result["warm_ups"]] == [8]
    assert_same_states(ticks)


def test_gains_are_missing_where_the_logged_worker_gave_none(own_log, tmp_path):
    def no_gains(topic, fields):
        if topic == "/gains":
            fields["set"] = None

    _, ticks = replayed(edited(own_log, tmp_path / "log", other_code, no_gains), end_s=2)
    assert {record.gains for _, record in ticks} - {None} == {"lqr"}


def test_a_broken_checkpoint_of_this_code_is_warmed_up_too(own_log, tmp_path):
    def broken(topic, fields):
        if topic == "/checkpoint":
            fields["state"] = {"class": "gone:Gone", "state": {}}

    result, ticks = replayed(segment(edited(own_log, tmp_path / "log", broken), 1), end_s=1)
    assert "cannot be restored" in result["warnings"][0]
    assert {record.state for _, record in ticks} == {"engaged"}


@pytest.mark.parametrize("name", ["lock-step", "service"])
def test_a_released_log_replays_alike_whatever_its_checkpoints_and_gains_hold(name, tmp_path):
    def outcome(source):
        result, ticks = replayed(source, end_s=5)
        return result, [record for _, record in ticks]

    untouched = edited(RELEASED / "logs" / name, tmp_path / "untouched", other_code)
    scrambled = edited(untouched, tmp_path / "scrambled", other_state_and_gains)
    assert outcome(scrambled) == outcome(untouched)
    assert outcome(segment(scrambled, 1)) == outcome(segment(untouched, 1))


def test_unknown_settings_faults_and_labels_stop_neither_report_nor_playback(tmp_path):
    source = RELEASED / "logs/lock-step"
    log = edited(source, tmp_path / "log", other_code, other_names)
    report = report_parts(log, tmp_path / "a.html")
    assert report["facts"]["metrics"] == report_parts(source, tmp_path / "b.html")["facts"]["metrics"]
    assert "old-nav-lost" in report["ticks"][-1]["faults"]
    assert report["scenes"][30]["why"][1:] == [
        "The plan reaches a limit 0.4 s ahead: old row.",
        "The reference is set by: courtesy.",
    ]
    result, ticks = replayed(log, end_s=2)
    assert all(name in result["warnings"][0] for name in ("manoeuvres", "smpc.gone", "smpc.backend"))
    assert ticks[-1][1].state == "engaged"
