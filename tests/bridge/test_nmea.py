import math
from functools import reduce
from operator import xor

import numpy as np
import pytest
from support import rows_of, smpc

from smpc.firmware_bridge.messages import FixQuality
from smpc.firmware_bridge.nav.ncom import NcomDecoder
from smpc.firmware_bridge.nav.nmea import NmeaDecoder
from smpc.firmware_bridge.nav.nmea_sentences import SentenceReader
from smpc.tools.recordings import read_fixes

LOGS = ["oxts_rt", "trimble_rtk", "hemisphere_startup", "ublox_f9p_south", "skytraq_nofix"]


def framed(*bodies):
    return "".join(f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies).encode()


def gga(time="120000.00", quality=4, talker="GP", age="1"):
    return f"{talker}GGA,{time},4530.0000,N,00515.0000,W,{quality},12,0.8,200.0,M,,,{age},0001"


@pytest.mark.parametrize("name", LOGS)
def test_every_sentence_agrees_with_an_outside_parser(data, name):
    ours = rows_of(smpc("decode", data / f"nmea/{name}.nmea", "--all").stdout)
    expected = rows_of((data / f"nmea/{name}.expected.csv").read_text())
    for got, row in zip(ours, expected, strict=True):
        for column, text in row.items():
            assert got[column] == text or float(got[column]) == pytest.approx(float(text), abs=1e-10), (row, column)


@pytest.mark.parametrize("name", LOGS)
def test_a_fix_per_gga_that_has_one_whatever_the_pieces(data, name):
    raw, decoder = (data / f"nmea/{name}.nmea").read_bytes(), NmeaDecoder()
    fixes = [fix for index in range(len(raw)) for fix in decoder.feed(raw[index : index + 1])]
    rows = [r for r in rows_of((data / f"nmea/{name}.expected.csv").read_text()) if r["quality"] not in ("", "0")]
    assert fixes == NmeaDecoder().feed(raw)
    assert len(fixes) == len(rows)
    for fix, row in zip(fixes, rows, strict=True):
        assert (fix.time_s, fix.lat_deg, fix.lon_deg) == pytest.approx(
            [float(row[k]) for k in ("utc_s", "lat_deg", "lon_deg")], abs=1e-9
        )


def test_the_real_units_turn_comes_out_to_the_right(data):
    fixes = list(read_fixes(data / "nmea/oxts_rt.nmea"))[1:]
    assert np.median([fix.speed_mps for fix in fixes]) == pytest.approx(4.7, abs=0.3)
    assert np.mean([fix.yaw_rate_radps for fix in fixes]) == pytest.approx(
        -math.radians(fixes[-1].heading_deg - fixes[0].heading_deg) / (fixes[-1].time_s - fixes[0].time_s), abs=0.02
    )


def test_empty_fields_are_unknown_and_zeros_without_a_fix_are_no_position():
    decoder = NmeaDecoder()
    assert decoder.feed(b"$GPGGA,,,,,,0,,,,,,,,*66\r\n$GPHDT,,T*1B\r\n") == []
    assert decoder.feed(framed("GPGGA,120000,0000.0000,N,00000.0000,E,0,00,0.0,0.0,M,0.0,M,,0000")) == []
    (fix,) = decoder.feed(framed(gga()))
    assert (fix.heading_deg, fix.speed_mps, fix.position_accuracy_m, decoder.skipped_bytes) == (None, None, None, 0)


@pytest.mark.parametrize("time", ["120000", "120000.0", "120000.00", "120000.000"])
def test_a_time_may_have_any_number_of_decimals(time):
    (fix,) = NmeaDecoder().feed(framed(f"PASHR,{time},010.51,T,+00.39,-00.79,-00.84,0.151,0.075,0.555,1", gga(time)))
    assert (fix.time_s, fix.heading_deg, fix.lat_deg, fix.lon_deg) == (43200, 10.51, 45.5, -5.25)


def test_a_sentence_may_exceed_82_characters_and_have_a_fractional_age():
    long = framed(gga(age="6.6").replace("4530.0000", "4530." + "0" * 40))
    assert len(long) > 100
    assert SentenceReader().feed(long)[0].values["diff_age_s"] == 6.6


def test_pashr_has_no_talker_and_its_other_layouts_are_passed_over():
    sentences = SentenceReader().feed(
        framed("PASHR,POS,2,10,125410.00,5525.8138702,N", "PASHR,120000,90,T,0,0,0,,,,1,0")
    )
    assert [(sentence.talker, sentence.kind) for sentence in sentences] == [("", "PASHR")]


def test_the_talker_may_change():
    raw = framed(gga("120000.0", talker="GN"), "HEHDT,90.0,T", gga("120000.1", talker="IN"), gga("120000.2"))
    assert [fix.heading_deg for fix in NmeaDecoder().feed(raw)] == [None, 90, 90]


def test_a_first_fragment_is_skipped_and_midnight_does_not_turn_time_back():
    fixes = NmeaDecoder().feed(
        framed(gga())[20:] + framed(gga("235959.90"))[:30] + framed(gga("235959.90"), gga("000000.00"))
    )
    assert [fix.clock_s for fix in fixes] == pytest.approx([0, 0.1])


def test_quality_4_is_better_than_5_and_dead_reckoning_is_no_measurement():
    fixes = NmeaDecoder().feed(framed(*(gga(quality=quality) for quality in (4, 5, 6))))
    assert [fix.quality for fix in fixes] == [FixQuality.RTK_FIXED, FixQuality.RTK_FLOAT, FixQuality.NONE]


def test_an_old_heading_is_not_passed_on():
    fixes = NmeaDecoder().feed(framed(gga(), "GPHDT,90.0,T", *(gga(f"120000.{tenth}") for tenth in range(1, 5))))
    assert [fix.heading_deg for fix in fixes] == [None, 90, 90, None, None]


def test_arbitrary_bytes_and_fields_do_no_harm_and_the_next_sentence_is_read():
    rng, decoder = np.random.default_rng(0), NmeaDecoder()
    words = ["", "nan", "inf", "-1", "1e400", "9" * 30, "N", "W", "120000", "4530.0", "4", ".", "+", "99"]
    for _ in range(3000):
        address = rng.choice(["GPGGA", "GPRMC", "GPHDT", "GPVTG", "GPGST", "GPZDA", "PASHR"])
        for fix in decoder.feed(
            rng.bytes(rng.integers(40)) + framed(",".join([address, *rng.choice(words, rng.integers(16))]))
        ):
            assert abs(fix.lat_deg) <= 90
    assert len(decoder.feed(b"$" + b"A" * 100_000) + decoder.feed(framed(gga()))) == 1


def test_ncom_angles_are_signed_and_its_mounting_rotation_is_not_applied_again(data):
    packet = bytearray((data / "oxts/straight_rtk.ncom").read_bytes()[72 * 3083 :][:72])
    packet[52:55] = bytes.fromhex("ebaee0")
    packet[61] = sum(packet[1:61]) % 256
    packet[71] = sum(packet[1:71]) % 256
    (decoded,) = NcomDecoder().packets(bytes(packet))
    assert decoded.motion.attitude_rad[0] == pytest.approx(-2.052373)
    parked = NcomDecoder().packets((data / "oxts/standstill_rtk.ncom").read_bytes())[100:]
    _, pitch, roll = parked[-1].motion.attitude_rad
    gravity = 9.81 * np.array([math.sin(pitch), -math.sin(roll), -1])
    assert np.mean([packet.motion.accel_mps2 for packet in parked], axis=0) == pytest.approx(gravity, abs=0.05)
