"""The makers' frame checksums, by the name that a profile gives. Each takes the data and the CAN ID."""

from collections.abc import Callable

from smpc.firmware_bridge import e2e


def _ford_speed(data: bytes, _: int) -> bool:
    return len(data) >= 4 and data[3] == (255 - data[0] - data[1] - (data[2] >> 6) - (data[2] >> 2 & 15)) & 255


def _ford_yaw(data: bytes, _: int) -> bool:
    return len(data) >= 7 and data[4] == (255 - sum(data[:4]) - data[5] - (data[6] >> 6) - (data[6] >> 4 & 3)) & 255


def _toyota(data: bytes, can_id: int) -> bool:
    return bool(data) and data[-1] == (sum(data[:-1]) + len(data) + (can_id & 255) + (can_id >> 8)) & 255


CHECKSUMS: dict[str, Callable[[bytes, int], bool]] = {
    "e2e": e2e.is_intact,
    "ford-speed": _ford_speed,
    "ford-yaw": _ford_yaw,
    "toyota": _toyota,
}
