"""How each fault is made."""

import json
import signal
from collections.abc import Callable
from dataclasses import replace

from smpc.firmware_bridge import e2e
from smpc.firmware_bridge.messages import CanFrame, MabxState
from smpc.hil_tests.rig.hook import Moment
from smpc.hil_tests.world.truth import STEP_S

Strike = Callable[[Moment], object]
_FLOOD = [CanFrame(0x300 + index, bytes(8)) for index in range(200)]  # per 10 ms: ten times a busy bus


def once(action: Strike) -> Strike:
    return lambda moment: moment.step == 0 and action(moment)


def silence(*links: str) -> Strike:
    def strike(moment: Moment) -> None:
        for link in links:
            setattr(moment.outputs, link, b"" if link == "nav" else [])

    return strike


def setting(device: str, **values: object) -> Strike:
    """Changes attributes of an emulator, such as `car_bus.controls`."""

    def strike(moment: Moment) -> None:
        target: object = moment.rig
        for name in device.split("."):
            target = getattr(target, name)
        for name, value in values.items():
            setattr(target, name, value)

    return strike


def inject(name: str) -> Strike:
    return once(lambda moment: moment.host.call("inject", name))


def send_signal(number: int) -> Strike:
    return once(lambda moment: moment.host.signal(number))


def pause_process(moment: Moment) -> None:
    if moment.step in (0, 60):
        moment.host.signal(signal.SIGCONT if moment.step else signal.SIGSTOP)


def nav_dropout(moment: Moment) -> None:
    if moment.step < 8:
        moment.outputs.nav = moment.outputs.nav[:30] if moment.step == 0 else b""


def nav_unplug(moment: Moment) -> None:
    if moment.step == 0:
        moment.host.harness.unplug_nav()
    elif moment.step == 100:
        moment.host.harness.plug_nav()


def nav_noise(every: int) -> Strike:
    def strike(moment: Moment) -> None:
        if moment.step % every == 0 and moment.outputs.nav:
            damaged = bytearray(moment.outputs.nav)
            damaged[(7 * moment.step + 1) % len(damaged)] ^= 0x10
            moment.outputs.nav = bytes(damaged)

    return strike


def nav_frozen(moment: Moment) -> None:
    moment.kept[:] = moment.kept or [replace(moment.outputs)]
    moment.outputs.nav = moment.kept[0].nav


def nav_late(moment: Moment) -> None:
    moment.kept.append(replace(moment.outputs))
    moment.outputs.nav = moment.kept.pop(0).nav if len(moment.kept) > 40 else b""


def nav_position_frozen(moment: Moment) -> None:
    condition, car = moment.rig.rt3000.condition, moment.rig.world.car
    condition.frozen_at_m = condition.frozen_at_m or (car.x_m, car.y_m)


def rtk_drift(moment: Moment) -> None:
    """It reports RTK float and 1 m, and its position drifts to the left at 0.3 m/s, up to 2 m."""
    condition = moment.rig.rt3000.condition
    condition.position_mode, condition.accuracy_m = 5, 1.0
    condition.shift_left_m = min(0.3 * moment.step * STEP_S, 2.0)


def _each_frame(change: Callable[[CanFrame], CanFrame]) -> Strike:
    def strike(moment: Moment) -> None:
        moment.outputs.can = [change(frame) for frame in moment.outputs.can]

    return strike


def _with_byte_one(frame: CanFrame, value: int) -> CanFrame:
    return frame._replace(data=e2e.protect(bytes([0, value]) + frame.data[2:], frame.can_id))


stuck_counter = _each_frame(lambda frame: _with_byte_one(frame, frame.data[1] & 0xF0))
bad_checksum = _each_frame(lambda frame: frame._replace(data=bytes([frame.data[0] ^ 1]) + frame.data[1:]))


def error_frames(moment: Moment) -> None:
    """Each would read as a press on the brake, with a valid counter and CRC, but for its error flag."""
    if frames := moment.outputs.can:
        frames.insert(0, _with_byte_one(frames[1], frames[1].data[1] & 0x0F | 0x20)._replace(error=True))


def flood(moment: Moment) -> None:
    moment.outputs.can += _FLOOD


def unreadable_frames(moment: Moment) -> None:
    """A length of 255 makes python-can's receiver raise."""
    if moment.step % 10 == 0:
        moment.host.harness.write_to_bus(b"\xaa\0\0\0\0\xff")


def mabx_restart(moment: Moment) -> None:
    moment.rig.mabx.state = MabxState.STANDBY


def mabx_tighter_limits(moment: Moment) -> None:
    moment.rig.mabx.limits = moment.rig.mabx.limits._replace(decel_mps2=2.5)


def traffic_replaced(change: Callable[[bytes], bytes]) -> Strike:
    def strike(moment: Moment) -> None:
        moment.outputs.traffic = [change(datagram) for datagram in moment.outputs.traffic]

    return strike


def with_phantom(datagram: bytes, x_m: float, y_m: float) -> bytes:
    message = json.loads(datagram)
    phantom = {"id": "phantom", "x_m": x_m, "y_m": y_m, "yaw_rad": 0, "speed_mps": 0, "length_m": 4, "width_m": 2}
    return json.dumps({**message, "sequence": message["sequence"] + 1000, "vehicles": [phantom]}).encode()


def traffic_stranger(moment: Moment) -> None:
    """Another sender puts a vehicle on top of us."""
    for datagram in moment.outputs.traffic:
        moment.host.harness.send_as_stranger(with_phantom(datagram, moment.rig.world.car.x_m, moment.rig.world.car.y_m))


def traffic_replayed(moment: Moment) -> None:
    if moment.outputs.traffic:
        moment.kept[:] = moment.kept or [replace(moment.outputs)]
        moment.outputs.traffic = moment.kept[0].traffic


def traffic_reordered(moment: Moment) -> None:
    if moment.outputs.traffic and not moment.kept:
        moment.kept.append(replace(moment.outputs))
        moment.outputs.traffic = []
    elif moment.outputs.traffic:
        moment.outputs.traffic += moment.kept.pop().traffic
