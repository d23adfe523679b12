import math

import numpy as np
import pytest
from support import assert_refused, rows_of, smpc

from smpc.firmware_bridge.nav.ncom import NcomDecoder

RECORDINGS = ["initialising", "lap_rtk", "lap_sps", "road_250hz", "standstill_rtk", "straight_rtk", "udp_rtk"]


@pytest.mark.parametrize("name", RECORDINGS)
def test_every_field_agrees_with_the_makers_decoder(data, name):
    ours = rows_of(smpc("decode", data / f"oxts/{name}.ncom", "--all").stdout)
    expected = rows_of((data / f"oxts/{name}.expected.csv").read_text())
    assert len(ours) == int(expected[-1]["packet"]) + 1
    for row in expected:
        for column, text in row.items():
            got = ours[int(row["packet"])][column]
            assert (got == "") == (text == ""), (row["packet"], column)
            if text:
                last_digit = 10.0 ** -len(text.partition(".")[2]) if "." in text else 0
                assert abs(float(got) - float(text)) <= 1.001 * last_digit, (row["packet"], column)


@pytest.mark.parametrize("name", RECORDINGS)
def test_pieces_of_any_size_give_the_same_packets(data, name):
    raw, rng = (data / f"oxts/{name}.ncom").read_bytes(), np.random.default_rng(1)
    decoder, packets, start = NcomDecoder(), [], 0
    while start < len(raw):
        size = 1 if start < 3000 else int(rng.integers(1, 300))
        packets += decoder.packets(raw[start : start + size])
        start += size
    assert packets == NcomDecoder().packets(raw)
    assert len(packets) == len(raw) // 72
    assert decoder.skipped_bytes == 0


def test_fixes_are_in_our_axes(data):
    ours = rows_of(smpc("decode", data / "oxts/udp_rtk.ncom").stdout)
    by_time = {round(float(row["time_s"]), 3): row for row in ours if row["time_s"]}
    assert len(ours) == 7682
    for row in rows_of((data / "oxts/udp_rtk.expected.csv").read_text()):
        if row["gps_time_s"]:
            fix = by_time[float(row["gps_time_s"])]
            assert float(fix["lat_deg"]) == pytest.approx(float(row["lat_deg"]), abs=1e-10)
            assert float(fix["heading_deg"]) == pytest.approx(float(row["heading_deg"]), abs=1e-6)
            assert float(fix["speed_mps"]) == pytest.approx(float(row["vf_mps"]), abs=1e-4)
            assert float(fix["yaw_rate_radps"]) == pytest.approx(-math.radians(float(row["wz_dps"])), abs=1e-6)


def test_an_initialising_unit_gives_no_fix_and_says_so(data):
    done = smpc("decode", data / "oxts/initialising.ncom")
    assert rows_of(done.stdout) == []
    assert "needs a locked unit" in done.stderr


def test_a_window_that_passes_only_the_last_checksum_is_no_packet(data):
    packets = NcomDecoder().packets((data / "oxts/lap_sps.ncom").read_bytes()[373322:])
    assert {packet.nav_status for packet in packets} == {4}
    assert packets[0].offset == -373322 % 72


def test_noise_costs_only_the_packets_that_it_hits(data):
    raw, rng = bytearray((data / "oxts/lap_sps.ncom").read_bytes()[: 72 * 1000]), np.random.default_rng(2)
    hit = set(rng.choice(1000, 100, replace=False).tolist())
    for packet in hit:
        raw[72 * packet + int(rng.integers(72))] ^= int(rng.integers(1, 256))
    junk = rng.bytes(5000)
    offsets = [packet.offset for packet in NcomDecoder().packets(junk + bytes(raw))]
    assert offsets == [len(junk) + 72 * packet for packet in range(1000) if packet not in hit]


def test_a_wrap_of_the_minute_inside_an_outage_is_counted(data):
    raw = (data / "oxts/lap_rtk.ncom").read_bytes()
    whole = NcomDecoder().packets(raw)
    wrap = next(i for i, p in enumerate(whole) if i > 1000 and p.motion.time_ms < whole[i - 1].motion.time_ms)
    resumes = next(i for i in range(wrap + 400, wrap + 420) if whole[i].channel not in (0, 3))
    after = NcomDecoder().packets(raw[: 72 * (wrap - 100)] + raw[72 * resumes : 72 * (resumes + 1)])[-1]
    assert after.motion.gps_time_s == whole[resumes].motion.gps_time_s
    assert after.motion.clock_s == whole[resumes].motion.clock_s
    assert after.fix().position_accuracy_m is None


def test_a_file_of_another_kind_is_refused(tmp_path):
    (path := tmp_path / "notes.ncom").write_text("not a recording\n" * 50)
    assert_refused(smpc("decode", path), str(path), "no NCOM packet")
