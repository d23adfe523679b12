import threading
from contextlib import closing

from smpc.firmware_bridge.messages import CanFrame
from smpc.firmware_bridge.transports.can_bus import CanPort
from smpc.hil_tests.realtime.wires import Pty


def test_a_serial_can_adapter_that_stops_reading_costs_frames_and_does_not_hold_the_loop():
    with closing(Pty()) as pty, closing(CanPort("serial", pty.path, 500_000)) as port:
        frame = CanFrame(0x110, bytes(8))
        (sender := threading.Thread(target=lambda: [port.send(frame) for _ in range(5000)], daemon=True)).start()
        sender.join(10)
        assert not sender.is_alive()
        assert port.send_errors > 0
