"""A flaw costs no more than its line or message, and never changes how another is decoded."""

import pytest

from smpc.controller.files.text import InputError
from smpc.controller.service.config import load_vehicle
from smpc.firmware_bridge.dbc import dbc_text, decode_numbers, read_dbc
from smpc.firmware_bridge.errors import BridgeError

SOUND = """VERSION ""
BU_: CAR
BO_ 1 Plain: 8 CAR
 SG_ A : 0|8@1+ (1,0) [0|0] "" CAR
 SG_ B : 8|8@1+ (1,0) [0|0] "" CAR
BO_ 2 Paged: 8 CAR
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" CAR
 SG_ C m0 : 8|8@1+ (1,0) [0|0] "" CAR
BO_ 3 Real: 4 CAR
 SG_ D : 0|32@1- (1,0) [0|0] "" CAR
CM_ BO_ 1 "It once was
BO_ 9 Ghost: 8 CAR
and is no more";
SIG_VALTYPE_ 3 D : 1;
"""
ALL = {"Plain": {"A", "B"}, "Paged": {"Page", "C"}, "Real": {"D"}}


def flawed(tmp_path, *changes):
    text = SOUND
    for old, new in changes:
        text = text.replace(old, new)
    (path := tmp_path / "car.dbc").write_text(text)
    return path


@pytest.mark.parametrize(
    ("old", "new", "left", "line"),
    [
        ("SG_ A : 0|8@1+", "SG_ A : 0|8@", ALL | {"Plain": {"B"}}, 4),
        ("SG_ A ", "SG_ 0_A ", ALL | {"Plain": {"B"}}, 4),
        ("Page M : 0|8@1+", "Page M : 0|8@", ALL | {"Paged": None}, 6),
        ("SG_ Page", "SG Page", ALL | {"Paged": set()}, 7),
        ("BO_ 3 ", "BO 3 ", ALL | {"Paged": None, "Real": None}, 10),
        ("BO_ 1 Plain", "BO_ 1073741825 Plain", ALL | {"Plain": None}, 3),
        ("D : 1;", "D : one;", ALL | {"Real": None}, 9),
        ("CM_ BO_ 1", "CM_ 1", ALL, 11),
    ],
)
def test_what_a_flaw_costs(tmp_path, old, new, left, line):
    database, warnings = read_dbc(flawed(tmp_path, (old, new)))
    found = {message.name: {signal.name for signal in message.signals} for message in database.messages}
    assert found == {name: signals for name, signals in left.items() if signals is not None}
    assert any(f"car.dbc:{line}: " in warning for warning in warnings), warnings


def test_a_long_id_without_its_flag_keeps_its_value_type(tmp_path):
    message = read_dbc(flawed(tmp_path, ("_ 3 ", "_ 300000 "))).database.get_message_by_name("Real")
    assert (message.frame_id, message.is_extended_frame) == (300000, True)
    assert decode_numbers(message, b"\0\0\xc0\x3f") == {"D": 1.5}


def test_a_makers_file_decodes_alike_with_a_flaw_at_its_end(data, tmp_path):
    source = data / "can/toyota/toyota_new_mc_pt.dbc"
    (path := tmp_path / "car.dbc").write_bytes(source.read_bytes() + b'\nVAL_ 1 Gone 0 "off" ;\n')
    (sound, none), (mended, warnings) = read_dbc(source), read_dbc(path)
    assert dbc_text(sound.messages).split("VAL_ ")[0].strip() == dbc_text(mended.messages).strip()
    assert (len(none), len(warnings)) == (0, 1)


def test_a_profile_that_needs_the_flawed_line_is_told_of_it(tmp_path):
    (profile := tmp_path / "car.yaml").write_text(
        "version: 1\nspeed: {message: Plain, signal: A, unit: m/s}\n"
        "yaw_rate: {message: Plain, signal: B, unit: rad/s}\n"
        "brake: {message: Real, signal: D, above: 1}\n"
    )
    with pytest.raises(InputError, match=r"names 'A'.*car\.dbc:4: "):
        load_vehicle(str(profile), flawed(tmp_path, ("SG_ A : 0|8@1+", "SG_ A : 0|8@")))


def test_a_file_with_no_sound_message_is_refused(tmp_path):
    with pytest.raises(BridgeError, match=r"car\.dbc:\d: not a valid DBC"):
        read_dbc(flawed(tmp_path, ("BO_", "BO")))
