"""AUTOSAR E2E profile 11, data ID mode BOTH: byte 0 is a CRC, the low nibble of byte 1 a counter."""

COUNTER_MODULO = 15


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = (value << 1 ^ 0x1D if value & 0x80 else value << 1) & 0xFF
    return value


_TABLE = bytes(_crc_of_byte(value) for value in range(256))


def crc8(data: bytes) -> int:
    """Polynomial 0x1D with start and final XOR 0, unlike the catalogue's CRC-8/SAE-J1850."""
    crc = 0
    for byte in data:
        crc = _TABLE[crc ^ byte]
    return crc


def protect(data: bytes, data_id: int) -> bytes:
    """Fill in the CRC of a payload whose counter is already set."""
    return bytes([crc8((data_id & 0xFFFF).to_bytes(2, "little") + data[1:])]) + data[1:]


def is_intact(data: bytes, data_id: int) -> bool:
    return len(data) >= 2 and protect(data, data_id) == data


class CounterCheck:
    """Accepts a frame whose counter has moved on by a few steps; after a silence, by any number."""

    def __init__(self, modulo: int = COUNTER_MODULO) -> None:
        self._modulo = modulo
        self._last: int | None = None

    def accepts(self, counter: int, after_silence: bool = False) -> bool:
        if counter >= self._modulo:
            return False
        last, self._last = self._last, counter
        most = self._modulo if after_silence else max(1, self._modulo // 4)
        return last is None or 0 < (counter - last) % self._modulo <= most
