"""Steps in each setpoint, sent and measured over the service's own links, to estimate the actuators' lag and delay."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from smpc import config
from smpc.controller.arrays import Floats, clamp
from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import bounds_of
from smpc.controller.service.config import CanLink
from smpc.controller.service.heap import frozen_heap
from smpc.controller.service.links import open_can_port
from smpc.controller.service.scheduler import FRAME_PHASE_S
from smpc.controller.settings import Vehicle
from smpc.firmware_bridge.dbc import load_dbc
from smpc.firmware_bridge.mabx.can_codec import MabxCanCodec
from smpc.firmware_bridge.messages import IDLE, DriveMode, Setpoint
from smpc.firmware_bridge.nav.ncom import NcomDecoder
from smpc.firmware_bridge.transports.serial_port import SerialReader
from smpc.hil_tests.realtime.harness import Harness
from smpc.hil_tests.realtime.run import Pace
from smpc.hil_tests.rig import Rig

_HOLD_STEPS = 150
_LEVELS = ((0.0, 0.0), (1.0, 0.0), (-1.0, 0.0), (0.0, 0.0), (0.0, 0.1), (0.0, -0.1), (0.0, 0.0))
_GRAVITY_MPS2 = 9.81


def fit_lag(times_s: Floats, measured: Floats, steps: list[tuple[float, float]]) -> dict[str, float]:
    """A gain, a delay and a first-order lag, by least squares. `steps` holds the time and size of each."""

    def errors(parameters: Floats) -> Floats:
        gain, delay_s, lag_s = parameters
        return (
            sum(-gain * size * np.expm1(-np.maximum(times_s - at_s - delay_s, 0) / lag_s) for at_s, size in steps)
            - measured
        )

    fit = least_squares(errors, [1.0, 0.05, 0.2], bounds=([0, 0, 1e-3], [3, 1, 3]))
    values = (*fit.x, math.sqrt(np.mean(fit.fun**2)))
    return {name: round(float(v), 4) for name, v in zip(("gain", "delay_s", "lag_s", "rms_error"), values, strict=True)}


def measure_steps(rig: Rig, advance: Callable[[float], None]) -> dict[str, Any]:
    if rig.bench.nav != "ncom" or rig.bench.mabx == "udp":
        raise InputError("step responses need NCOM over serial and the MABX on CAN. Change the bench file.")
    samples, starts_s = list[tuple[float, float, float]](), dict[int, float]()
    with ExitStack() as cleanup:
        harness = Harness(rig.bench, cleanup)
        nav, can = (harness.service_links()[name] for name in ("nav", "can"))
        serial = cleanup.enter_context(closing(SerialReader(nav["port"], nav.get("baud", 115_200))))
        link = rig.bench.can.service if rig.bench.can else CanLink(interface=can["interface"], channel=can["channel"])
        bus = cleanup.enter_context(closing(open_can_port(link)))
        codec, decoder = MabxCanCodec(load_dbc(config.MABX_DBC)), NcomDecoder()
        cleanup.enter_context(frozen_heap())
        pace = Pace(rig, harness)
        while (level := rig.world.step // _HOLD_STEPS) < len(_LEVELS):
            if rig.world.step % 2 == 0:
                driving = level >= 0 and rig.mabx.bench_flag
                bus.send(codec.encode(Setpoint(DriveMode.DRIVE, *_LEVELS[level]) if driving else IDLE))
                starts_s.setdefault(level, time.monotonic())
                advance(max(level, 0) / len(_LEVELS))
            pace.step()
            bus.read(now_s := time.monotonic())
            for packet in decoder.packets(serial.read(now_s)):
                if level >= 0 and (m := packet.motion) and m.accel_mps2 and m.rate_radps and m.attitude_rad:
                    samples.append(
                        (now_s, m.accel_mps2[0] - _GRAVITY_MPS2 * math.sin(m.attitude_rad[1]), -m.rate_radps[2])
                    )
        bus.send(codec.encode(IDLE))
    if rig.engaged_s is None or len(samples) < 100:
        raise InputError("the MABX did not follow the steps, or no NCOM came back. Check the bench's wiring.")
    times_s, *measured = np.array(samples).T
    changes = np.diff(_LEVELS, axis=0)
    accel, yaw_rate = (
        fit_lag(times_s, values, [(starts_s[i + 1], size) for i, size in enumerate(changes[:, axis])])
        for axis, values in enumerate(measured)
    )
    # The controller has one delay. The steering's own surplus goes into its lag.
    delay_s = min(accel["delay_s"], yaw_rate["delay_s"])
    suggested = {
        "accel_lag_s": accel["lag_s"] + accel["delay_s"] - delay_s,
        "yaw_rate_lag_s": yaw_rate["lag_s"] + yaw_rate["delay_s"] - delay_s,
        "yaw_rate_gain": yaw_rate["gain"],
        "delay_s": delay_s + FRAME_PHASE_S,
    }
    vehicle = {name: round(clamp(v, *bounds_of(Vehicle.model_fields[name])), 2) for name, v in suggested.items()}
    return {"accel": accel, "yaw_rate": yaw_rate, "vehicle": vehicle}
