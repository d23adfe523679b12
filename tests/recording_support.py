"""CAN logs by python-can's writers."""

import can
import numpy as np


def drawn_messages(count, fd=True, seed=0):
    """Eight IDs, each with a length of its own."""
    rng = np.random.default_rng(seed)
    lengths = [0, 1, 4, 8, 8, 8, *((12, 64) if fd else (8, 6))]
    messages = []
    for index, kind in enumerate(rng.integers(8, size=count).tolist()):
        extended = kind % 3 == 0
        messages.append(
            can.Message(
                timestamp=1_772_619_120 + index * 0.00125,
                arbitration_id=(0x18EBFF00 if extended else 0x190) + kind,
                is_extended_id=extended,
                is_fd=lengths[kind] > 8,
                data=rng.bytes(lengths[kind]),
                channel=0,
            )
        )
    return messages


def written(path, messages):
    with can.Logger(path) as logger:
        for message in messages:
            logger.on_message_received(message)
    return path
