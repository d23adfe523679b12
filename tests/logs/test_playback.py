import json
import shutil

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer
from mcap_protobuf.decoder import DecoderFactory
from support import assert_refused, rig_of, rows_of, smpc, smpc_json

from smpc.controller.files.text import InputError
from smpc.controller.service.config import Logging
from smpc.controller.service.recording.state import restore
from smpc.hil_tests import lockstep
from smpc.tools.logs import playback
from smpc.tools.logs.reader import open_log


def replayed(source, *overrides, start_s=0.0, end_s=None, recompute=False):
    run = playback.Playback(log := open_log(source), overrides, None, recompute)
    run.run(start_s, end_s, lambda _: None, lambda *_: None)
    return run.comparison, log.warnings


def tick_times(source):
    log = open_log(source)
    return [fields["t"] for segment in log.segments for _, fields in log.records(segment, {"/tick"})], log.warnings


def test_a_log_replays_bit_for_bit(log_folder):
    found, warnings = replayed(log_folder)
    assert (found.ticks_different, found.tolerance, warnings) == (0, 0.0, [])
    assert found.ticks_compared == len(tick_times(log_folder)[0]) > 90
    assert found.frames_compared > 4 * found.ticks_compared


def test_each_segment_stands_alone(log_folder):
    paths = sorted(log_folder.iterdir())
    assert len(paths) >= 5
    for path in paths:
        found, _ = replayed(path)
        assert (found.ticks_different, found.ticks_compared) == (0, len(tick_times(path)[0])), found.first_difference


@pytest.mark.parametrize("scenario", ["traffic-light", "left-turn", "lane-change", "field-lane-change"])
def test_a_checkpoint_holds_all_that_each_kind_of_drive_needs(scenario, tmp_path, monkeypatch):
    monkeypatch.setattr(lockstep, "KEEP_EVERYTHING", Logging(segment_s=1, min_free_gb=0))
    run = lockstep.Lockstep(rig_of(scenario), tmp_path)
    for _ in range(400):
        run.step()
    run.recorder.close()
    found, _ = replayed(tmp_path, start_s=3.1)
    assert (found.ticks_different, found.ticks_compared > 5) == (0, True), found.first_difference


def test_bad_options_are_refused_and_no_output_replaces_a_segment(log_folder):
    segment = min(log_folder.iterdir())
    before = segment.read_bytes()
    for option in ("--csv", "--save-problem"):
        assert_refused(smpc("replay", log_folder, option, segment), "never overwritten")
    assert segment.read_bytes() == before
    assert_refused(smpc("replay", log_folder, "--tolerance", "inf"), "finite")
    assert_refused(smpc("replay", "x" * 300), "too long")


def test_a_time_range_and_recomputed_gains(log_folder):
    found, _ = replayed(log_folder, start_s=4.45, end_s=5.45)
    assert (found.ticks_compared, found.ticks_different) == (10, 0)
    assert replayed(log_folder, end_s=4, recompute=True)[0].ticks_different == 0  # in lock-step the worker repeats too


def test_a_changed_weight_is_detected_and_called_open_loop(log_folder):
    done = smpc("replay", log_folder, "--set", "smpc.weights.offset=3.001")
    assert done.returncode == 1
    assert "open loop" in done.stdout
    first = replayed(log_folder, "smpc.weights.offset=3.001")[0].first_difference
    assert (first["tick"], first["field"]) in ((14, "accel_mps2"), (14, "yaw_rate_radps"))


def test_other_settings_can_start_in_the_middle_of_a_drive(log_folder):
    found, warnings = replayed(log_folder, "smpc.steps=12", start_s=2.5, end_s=3.5)
    assert found.ticks_different == found.ticks_compared > 5
    assert found.first_difference["field"] != "state"
    assert "starts afresh" in warnings[0]


def test_a_comparison_of_nothing_fails(log_folder):
    done = smpc("replay", log_folder, "--start", 500, "--json")
    assert (done.returncode, json.loads(done.stdout)["ticks_compared"]) == (1, 0)


def test_elsewhere_a_tolerance_applies(log_folder, monkeypatch):
    here = playback.platform_of_this_run()
    monkeypatch.setattr(playback, "platform_of_this_run", lambda: {**here, "cpu": "another"})
    found, _ = replayed(log_folder, "smpc.weights.offset=3.001")
    assert (found.tolerance, found.ticks_different) == (1e-3, 0)


def test_csv_export_keeps_a_formula_as_text(log_folder, tmp_path, texts):
    smpc_json("replay", log_folder, "--csv", tmp_path / "a.csv")
    rows = rows_of((tmp_path / "a.csv").read_text())
    assert [row["marks"] for row in rows if row["marks"]] == ["'" + texts[0]]
    assert all(row["accel_mps2"] == row["logged_accel_mps2"] for row in rows)


def test_one_ticks_problem_is_saved_and_solved_again_alone(log_folder, tmp_path):
    smpc_json("replay", log_folder, "--start", 2.0, "--save-problem", tmp_path / "p.json")
    result = smpc_json("replay", "--problem", tmp_path / "p.json")
    assert (result["status"], result["agrees"]) == ("feasible", True)
    assert result["binding"]
    (tmp_path / "p.json").write_text("[]")
    assert_refused(smpc("replay", "--problem", tmp_path / "p.json"), "not a problem saved by this release")


def test_a_file_cut_at_any_byte_gives_all_but_the_last_second_with_a_warning(log_folder, tmp_path):
    first, second = sorted(log_folder.iterdir())[:2]
    shutil.copy(first, tmp_path)
    whole, raw = tick_times(second)[0], second.read_bytes()
    with second.open("rb") as file:
        chunks = make_reader(file).get_summary().chunk_indexes
        assert max(chunk.message_end_time - chunk.message_start_time for chunk in chunks) < 0.6e9
    counts = []
    for size in [*range(0, 200, 7), *np.random.default_rng(0).integers(200, len(raw), 60).tolist(), len(raw) - 1]:
        (tmp_path / second.name).write_bytes(raw[:size])
        times_s, warnings = tick_times(tmp_path)
        # What had been written when the cut came, less one second.
        begun = [chunk for chunk in chunks if chunk.chunk_start_offset < size]
        written_s = (begun[-1].message_end_time - chunks[0].message_start_time) / 1e9 if begun else 0
        assert len(times_s) - len(tick_times(first)[0]) >= 10 * (written_s - 1)
        assert "cut" in warnings[0]
        counts.append(len(times_s))
    assert max(counts) - min(counts) == len(whole)
    assert replayed(tmp_path)[0].ticks_different == 0


def test_playback_resumes_after_a_missing_and_a_damaged_segment(log_folder, tmp_path):
    paths = sorted(shutil.copytree(log_folder, tmp_path / "log").iterdir())
    paths[1].unlink()
    raw = bytearray(paths[3].read_bytes())
    raw[len(raw) // 2] ^= 0xFF
    paths[3].write_bytes(raw)
    found, warnings = replayed(tmp_path)
    assert found.ticks_different == 0
    assert ["missing" in warnings[0], "damaged" in warnings[1]] == [True, True]


@pytest.mark.parametrize(("facts", "words"), [({"format_version": "2"}, "Upgrade smpc"), (None, "not an smpc log")])
def test_a_newer_or_foreign_file_is_refused(tmp_path, facts, words):
    with (path := tmp_path / "a.mcap").open("wb") as file:
        (writer := Writer(file)).start()
        if facts:
            writer.add_metadata("smpc", facts)
        writer.finish()
    assert_refused(smpc("replay", path), words)
    assert_refused(smpc("report", path, "--out", tmp_path / "a.html"), words)
    path.write_text("hello there")
    with pytest.raises(InputError, match="not an smpc log"):
        open_log(path)


def test_a_checkpoint_cannot_name_a_class_that_is_not_ours():
    with pytest.raises(ValueError, match="not ours"):
        restore({"class": "smpc.firmware_bridge.dbc:Path", "fields": {}}, {})


def test_the_viewers_messages_decode_by_their_own_schemas(log_folder):
    with sorted(log_folder.iterdir())[1].open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        last = {s.name: m for s, _, _, m in reader.iter_decoded_messages(topics=["/scene", "/location"])}
    drive = last["foxglove.SceneUpdate"].entities[0]
    assert (len(drive.cubes), drive.cubes[0].size.x) == (3, 4.5)
    assert len(drive.lines) >= 6  # the leader's three modes, and our branch for each
    assert last["foxglove.LocationFix"].latitude == pytest.approx(37.915, abs=1e-3)


def test_raw_recordings_play_and_leave_a_log_that_replays(data, tmp_path):
    nmea, route, ford = data / "nmea/oxts_rt.nmea", tmp_path / "route.csv", data / "can/ford"
    smpc_json("route", nmea, "--out", route)
    assert smpc_json("replay", "--nav", nmea, "--route", route)["ticks_commanded"] > 20
    can = "--can", ford / "brake_pressed.log", "--vehicle", "ford-fusion", "--dbc", ford / "ford_lincoln_base_pt.dbc"
    # Another drive's bus: the speeds must be seen to disagree.
    smpc_json("route", ncom := data / "oxts/road_250hz.ncom", "--end", 15, "--out", route)
    summary = smpc_json("replay", "--nav", ncom, "--route", route, *can, "--out", tmp_path)
    assert summary["faults"]["speed-mismatch"]["ticks"] > 20
    assert smpc_json("replay", tmp_path / "log")["ticks_compared"] == summary["ticks"]
