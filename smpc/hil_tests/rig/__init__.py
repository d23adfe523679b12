"""The world behind emulated devices, and the hook where a fault strikes."""

from smpc.hil_tests.rig.assembly import Rig

__all__ = ["Rig"]
