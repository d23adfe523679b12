"""Where we have a faster way than a library's, both give the same bits."""

import dataclasses

import numpy as np
import pytest
import qdldl
from cantools.database import EncodeError
from scipy import interpolate, ndimage, sparse
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2

from smpc import config
from smpc.controller.road.curve import Curve
from smpc.controller.road.smoothing import SPACING_M, fill_dips, running_mean, smooth
from smpc.controller.road.spline import CubicSpline
from smpc.firmware_bridge.dbc import ProtectedReceiver, ProtectedSender, decode_numbers, load_dbc, parse_dbc
from smpc.hil_tests.outlines import Areas
from smpc.hil_tests.scenario.file import Plant
from smpc.hil_tests.world.noise import SensorNoise
from smpc.hil_tests.world.plant import Car

MESSAGES = [*load_dbc(config.MABX_DBC).messages, *load_dbc(config.BENCH_DBC).messages]
BIG_ENDIAN = parse_dbc(config.BENCH_DBC.read_text().replace("16|16@1+", "23|16@0+"), "test").messages[0]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def winding_m(rng, count):
    yaws_rad = np.cumsum(rng.normal(0, 0.03, count))
    return np.cumsum(SPACING_M * np.column_stack([np.cos(yaws_rad), np.sin(yaws_rad)]), axis=0) - 300


def test_the_spline_is_scipys(rng):
    uneven = np.cumsum(rng.uniform(0.1, 1, 9)), rng.normal(size=(9, 3))
    for knots, values in ((np.linspace(0, 1, 17), np.eye(17)), uneven):
        places = np.concatenate([knots, rng.uniform(knots[0] - 0.1, knots[-1] + 0.1, 1000)])
        assert np.array_equal(CubicSpline(knots, values)(places), interpolate.CubicSpline(knots, values)(places))


@pytest.mark.parametrize("length", [21, 22, 500])
def test_the_filters_are_scipys(rng, length):
    widths_m = rng.uniform(2, 5, length)
    assert np.array_equal(running_mean(widths_m, 21), ndimage.uniform_filter1d(widths_m, 21, mode="nearest"))
    for count in (5, 20):
        for values in (widths_m, *(rng.random((50, length)) < 0.06).astype(float)):
            assert np.array_equal(fill_dips(values, count), ndimage.grey_closing(values, count))


@pytest.mark.parametrize(("count", "length_m"), [(4, 1.5), (5, 0.7), (800, 1.5), (800, 4.2)])
def test_smoothing_solves_the_system_that_scipy_would_join_from_blocks(rng, count, length_m):
    points_m, weight = winding_m(rng, count), (length_m / SPACING_M) ** 6
    difference = sparse.diags([-1.0, 3.0, -3.0, 1.0], [0, 1, 2, 3], shape=(count - 3, count))
    blocks = [[sparse.eye(count), difference.T], [difference, -sparse.eye(count - 3) / weight]]
    solver = qdldl.Solver(sparse.bmat(blocks, "csc"))
    corrections = [solver.solve(np.concatenate([np.zeros(count), -(difference @ axis)])) for axis in points_m.T]
    assert np.array_equal(smooth(points_m, length_m), points_m + np.column_stack(corrections)[:count])


def test_one_place_on_a_curve_is_what_numpy_interpolates(rng):
    curve = Curve(winding_m(rng, 200))
    for s_m in [*curve.s_m.tolist(), *rng.uniform(-10, curve.length_m + 10, 2000).tolist()]:
        assert curve.at(s_m) == (curve.centre_m(s_m), curve.heading_rad(s_m), curve.curvature_per_m(s_m))
        assert curve.point_at(s_m, -1.7) == (*curve.position_m(s_m, -1.7), curve.heading_rad(s_m))


def test_the_distance_from_overlapping_areas_is_that_from_the_nearest(rng):
    lows_m = rng.uniform(0, 20, (8, 2))
    areas = Areas([low_m + np.array([[0, 0], [6, 0], [6, 4], [0, 4]]) for low_m in lows_m])
    for points_m in rng.uniform(-2, 28, (100, 5, 1, 2)):
        beyond_m = np.maximum(np.maximum(lows_m - points_m, points_m - lows_m - [6, 4]), 0)
        expected_m = np.linalg.norm(beyond_m, axis=2).min(axis=1)
        assert areas.outside_m(points_m[:, 0].tolist()) == pytest.approx(expected_m)


@pytest.mark.parametrize("message", [*MESSAGES, BIG_ENDIAN], ids=lambda message: message.name)
def test_frames_are_packed_and_unpacked_as_cantools_does(rng, message):
    sender, receiver = ProtectedSender(message), ProtectedReceiver(message)
    signals = [signal for signal in message.signals if signal.name not in ("Crc", "Counter")]
    ends = [{signal.name: getattr(signal, end) for signal in signals} for end in ("minimum", "maximum")]
    drawn = [{signal.name: rng.uniform(signal.minimum, signal.maximum) for signal in signals} for _ in range(300)]
    for values in ends + drawn:
        frame = sender.frame(values)
        assert frame.data == message.encode({"Crc": frame.data[0], "Counter": sender.counter, **values})
        assert repr(receiver.values(frame)) == repr(decode_numbers(message, frame.data))


def test_what_cantools_refuses_is_refused():
    sender = ProtectedSender(load_dbc(config.MABX_DBC).get_message_by_name("SMPC_Setpoint"))
    rest = {"Mode": 1, "YawRate": 0.0, "Version": 1}
    for wrong in ({"Accel": 10.1}, {"Accel": -40.0}, {}, {"Acel": 0.0}, {"Accel": 0.0, "Jerk": 0.0}):
        with pytest.raises(EncodeError):
            sender.frame(rest | wrong)
    with pytest.raises(ValueError, match="NaN"):
        sender.frame(rest | {"Accel": np.nan})


def test_noise_drawn_in_blocks_is_the_same_stream(rng):
    noise, deviations = SensorNoise(np.random.default_rng(0), 0.7), (0.01, 0.3, 2.0)
    for _ in range(1000):
        assert noise.draw(deviations) == (rng.normal(size=3) * deviations * 0.7).tolist()


def test_the_plant_has_the_parameters_of_commonroads_vehicle_2():
    def compare(ours, theirs):
        for name, value in vars(theirs).items():
            if dataclasses.is_dataclass(value) and any(vars(value).values()):
                compare(getattr(ours, name), value)
            elif isinstance(value, float):
                assert getattr(ours, name) == value

    compare(Car(Plant(), 0, 0, 0, 0)._parameters, parameters_vehicle2())
