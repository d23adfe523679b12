"""CAN logs from other programs' writers, and in the forms that those never write."""

import gzip
import struct
import zlib

import can
import numpy as np
import pytest
from recording_support import drawn_messages, written
from support import assert_refused, rows_of, smpc

from smpc.controller.files.text import InputError
from smpc.firmware_bridge.messages import CanFrame
from smpc.tools.can_logs.log import CanLog

FORMATS = ["log", "asc", "blf", "trc", "csv", "mf4"]


def read(path, channel=None):
    log = CanLog(path, channel)
    return list(log.entries()), " ".join(log.losses.notes())


def read_text(tmp_path, name, text):
    (path := tmp_path / name).write_text(text)
    return read(path)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("suffix", FORMATS)
def test_what_python_can_writes_is_read_whole(tmp_path, suffix, packed):
    messages = drawn_messages(300, fd=suffix != "trc")  # it writes no FD to a trace
    path = written(tmp_path / f"drive.{suffix}", messages)
    if packed:
        content = gzip.compress(path.read_bytes())
        (path := tmp_path / f"DRIVE.{suffix.upper()}.gz").write_bytes(content)
    entries, notes = read(path)
    assert [entry.frame for entry in entries] == [
        CanFrame(message.arbitration_id, bytes(message.data), message.is_extended_id) for message in messages
    ]
    assert [entry.fd for entry in entries] == [message.is_fd for message in messages]
    gaps_s = np.diff([entry.time_s for entry in entries])
    assert gaps_s == pytest.approx(np.diff([message.timestamp for message in messages]), abs=2e-6)
    assert notes == ""


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("suffix", ["log", "asc", "blf", "trc", "csv"])
def test_a_log_cut_off_gives_all_that_came_before_and_says_so(tmp_path, suffix, packed):
    path = written(tmp_path / f"drive.{suffix}", drawn_messages(200, fd=False))
    whole, content = read(path)[0], path.read_bytes()
    content = gzip.compress(content) if packed else content
    said = 0
    for length in range(len(content) * 3 // 4, len(content) * 3 // 4 + 70):
        path.write_bytes(content[:length])
        entries, notes = read(path)
        assert len(entries) > 110
        assert entries == whole[: len(entries)]
        said += "cut off" in notes
    assert said >= (70 if packed or suffix == "blf" else 58)  # a cut at the end of a line cannot show


def test_an_mf4_file_whose_description_is_cut_off_is_refused(tmp_path):
    path = written(tmp_path / "drive.mf4", drawn_messages(50))
    path.write_bytes(path.read_bytes()[:-700])
    with pytest.raises(InputError, match="cut off or damaged at byte"):
        read(path)


@pytest.mark.parametrize("closed", [False, True])
def test_an_mf4_file_cut_off_among_its_records_gives_those_before(tmp_path, closed):
    """A logger describes its records first, and writes their number only as it closes the file."""
    with can.MF4Writer(path := tmp_path / "drive.mf4", compression_level=0) as writer:
        for message in drawn_messages(50):
            writer.on_message_received(message)
    whole, content = read(path)[0], bytearray(path.read_bytes())
    group = content.index(b"##DG")
    channel_group, records = struct.unpack_from("<QQ", content, group + 32)
    block = content[records : records + struct.unpack_from("<Q", content, records + 8)[0]]
    content += bytes(-len(content) % 8)
    struct.pack_into("<Q", content, group + 40, len(content))
    if not closed:
        content[:8], content[60] = b"UnFinMF ", 0b101  # the counts and the last block's size are still to be written
        struct.pack_into("<Q", block, 8, 24)
        struct.pack_into("<Q", content, channel_group + 80, 0)
    path.write_bytes(content + block[: 24 + (len(block) - 24) * 81 // 100])
    entries, notes = read(path)
    assert entries == whole[:40]
    assert "cut off" in notes


def test_mf4_blocks_that_run_in_a_circle_are_refused(tmp_path):
    content = bytearray(written(path := tmp_path / "drive.mf4", drawn_messages(50)).read_bytes())
    group = content.index(b"##DG")
    struct.pack_into("<Q", content, group + 24, group)
    path.write_bytes(content)
    with pytest.raises(InputError, match="in a circle"):
        read(path)


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path):
    (path := tmp_path / "a.log.gz").write_bytes(gzip.compress(bytes(50_000_000)))
    assert_refused(smpc("decode", path), "limit of 200 times its size")

    header = written(tmp_path / "a.blf", drawn_messages(1)).read_bytes()[:144]
    event = struct.pack("<4sHHLL", b"LOBJ", 32, 1, 1_000_000, 96).ljust(1_000_000, b"\0")
    body = struct.pack("<H6xL4x", 2, 10_000_000) + zlib.compress(event * 10)
    (path := tmp_path / "a.blf").write_bytes(header + struct.pack("<4sHHLL", b"LOBJ", 16, 1, 16 + len(body), 10) + body)
    with pytest.raises(InputError, match="limit of 200 times its size"):
        read(path)


def test_a_line_that_cannot_be_read_is_counted_and_the_rest_is_read(tmp_path):
    text = f"(1.0) can0 120#00\n(1.1) can0 12Z#0\n{'x' * 9000}\n(1.15) can0 920#00\n(1.2) can0 120#01\n"
    entries, notes = read_text(tmp_path, "a.log", text)
    assert [entry.time_s for entry in entries] == [1.0, 1.2]
    assert f"3 records could not be read, first at {tmp_path / 'a.log'}:2" in notes


def test_candumps_columns_in_each_form(tmp_path):
    entries, notes = read_text(
        tmp_path,
        "drive.txt",
        " (2026-03-04 10:12:00.010000)  can0  1A0   [2]  41 42                     'AB'\n"
        " (1772619120.02)  can0  RX - -  18EBFF00   [1]  remote request\n"
        " (1772619120.03)  can1  TX B -       1A0  [12]  00 01 02 03 04 05 06 07 08 09 0A 0B\n"
        " (1772619120.04)  can0  20000004   [8]  00 04 00 00 00 00 00 00   ERRORFRAME\n"
        "\tcontroller-problem{rx-error-warning}\n",
    )
    assert [tuple(entry) for entry in entries] == [
        (1772619120.01, "can0", CanFrame(0x1A0, b"AB"), False),
        (1772619120.02, "can0", CanFrame(0x18EBFF00, b"", True, remote=True), False),
        (1772619120.03, "can1", CanFrame(0x1A0, bytes(range(12))), True),
        (1772619120.04, "can0", CanFrame(4, b"\0\4" + bytes(6), True, error=True), False),
    ]
    assert "1 event" in notes


@pytest.mark.parametrize(
    "text", ["  can0  1A0   [2]  01 00\n", "".join(f" (000.0{n}0000)  can0  1A0   [1]  01\n" for n in (0, 2, 1))]
)
def test_candump_without_true_times_is_refused_with_advice(tmp_path, text):
    with pytest.raises(InputError, match=r"a\.log:\d: .*candump -L"):
        read_text(tmp_path, "a.log", text)


def test_asc_in_decimal_with_names_and_times_that_count_from_any_event(tmp_path):
    entries, notes = read_text(
        tmp_path,
        "a.asc",
        "base dec  timestamps relative\n"
        "0.01 1 416 Rx d 2 255 16\n"
        "0.01 1 Statistic: D 0 R 0\n"
        "0.01 2 Motion Rx d 1 7 Length = 1 BitCount = 2 ID = 400x\n"
        "0.01 CANFD 1 Rx 416 Motion 0 0 1 1 9 1000 50 0 0 0 0 0 0\n",
    )
    assert [tuple(entry) for entry in entries] == [
        (0.01, "1", CanFrame(416, b"\xff\x10"), False),
        (0.03, "2", CanFrame(400, b"\7", True), False),
        (0.04, "1", CanFrame(416, b"\x09"), False),
    ]
    assert "1 event" in notes


@pytest.mark.parametrize(
    "text",
    [
        "1) 1500 0190 2 01 02",
        ";$FILEVERSION=1.1\n1) 1500.0 Rx 0190 2 01 02",
        ";$FILEVERSION=1.2\n1) 1500.0 1 Rx 0190 2 01 02",
        ";$FILEVERSION=1.3\n1) 1500.0 1 Rx 0190 - 2 01 02",
        ";$FILEVERSION=2.0\n;$COLUMNS=N,O,T,I,d,l,D\n1 1500.0 DT 0190 Rx 2 01 02",
    ],
)
def test_each_version_of_trc(tmp_path, text):
    assert read_text(tmp_path, "a.trc", text) == ([(1.5, "1", CanFrame(0x190, b"\1\2"), False)], "")


def test_a_trc_length_code_counts_fd_bytes(tmp_path):
    text = ";$FILEVERSION=2.1\n;$COLUMNS=N,O,T,B,I,d,R,L,D\n1 0.0 FB 2 0190 Rx - 9" + " 07" * 12
    assert read_text(tmp_path, "a.trc", text)[0] == [(0.0, "2", CanFrame(0x190, b"\7" * 12), True)]


@pytest.mark.parametrize("name", ["logfile_errorframes.asc", "test_CanMessage.blf", "test_CanMessage_V2_1.trc"])
def test_vendors_files_read_as_python_can_reads_them(data, name):
    with can.LogReader(path := data / "can/formats" / name) as reader:
        theirs = list(reader)
    ours = read(path)[0]
    assert [entry.frame[:2] for entry in ours] == [(m.arbitration_id, bytes(m.data)) for m in theirs]
    assert [entry.time_s for entry in ours] == pytest.approx([m.timestamp for m in theirs], abs=2e-6, rel=0)


@pytest.mark.parametrize("suffix", ["log", "asc", "blf", "trc", "mf4"])
def test_buses_are_never_mixed(tmp_path, suffix):
    messages = [
        can.Message(100 + n / 100, 0x190 + n % 3 // 2, False, channel=n % 3, data=[n % 3]) for n in range(30)
    ]  # channels 0 and 1 share an ID
    log = CanLog(path := written(tmp_path / f"drive.{suffix}", messages))
    assert {frame.data for _, frame in log.one_bus({(0x191, False)})} == {b"\2"}
    assert log.losses.other_buses.total() == 20
    with pytest.raises(InputError, match="--channel"):
        next(CanLog(path).one_bus({(0x190, False)}))
    second = read(path)[0][1].channel
    assert {frame.data for _, frame in CanLog(path, second).one_bus({(0x190, False)})} == {b"\1"}
    with pytest.raises(InputError, match="no frame on channel 'can7'"):
        read(path, "can7")


def test_a_profile_reads_an_fd_message(tmp_path):
    (tmp_path / "car.dbc").write_text(
        'VERSION ""\nBO_ 400 Motion: 32 CAR\n SG_ Speed : 192|16@1+ (0.01,0) [0|655] "" CAR\n'
        ' SG_ Yaw : 208|16@1- (0.001,0) [-32|32] "" CAR\n SG_ Brake : 255|1@1+ (1,0) [0|1] "" CAR\n'
    )
    (tmp_path / "car.yaml").write_text(
        "version: 1\ndbc: car.dbc\nspeed: {message: Motion, signal: Speed, unit: m/s}\n"
        "yaw_rate: {message: Motion, signal: Yaw, unit: rad/s}\n"
        "brake: {message: Motion, signal: Brake, active: [1], inactive: [0]}\n"
    )
    (tmp_path / "a.log").write_text(f"(5.0) can0 190##1{'00' * 24}E80338FF00000080\n")
    (row,) = rows_of(smpc("decode", tmp_path / "a.log", "--vehicle", tmp_path / "car.yaml").stdout)
    assert (row["speed_mps"], row["yaw_rate_radps"], row["brake_pressed"]) == ("10.0", "-0.2", "1")


@pytest.mark.parametrize("name", ["oxts/lap_rtk.ncom", "nmea/oxts_rt.nmea"])
def test_a_position_recording_may_be_packed_and_cut_off(data, tmp_path, name):
    content = (data / name).read_bytes()[:20_030].rpartition(b",")[0]
    (plain := tmp_path / "plain").write_bytes(content)
    (packed := tmp_path / "packed.gz").write_bytes(gzip.compress(content)[:-8])
    first, second = smpc("decode", plain), smpc("decode", packed)
    assert first.stdout == second.stdout
    assert len(rows_of(first.stdout)) > 10
    assert "cut off" in first.stderr
    assert "the packed file is cut off" in second.stderr
