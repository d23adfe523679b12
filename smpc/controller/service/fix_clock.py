"""When each fix was true, on our clock. Arrival times jitter with buffering; the device's own clock does not."""

import math

_DRIFT = 1e-3  # the most that the two clocks may run apart
_RESYNC_AFTER_S = 2.0
_LEAP_S = 0.03


class FixClock:
    def __init__(self, latency_s: float) -> None:
        self._latency_s = latency_s
        self._offset_s = math.inf
        self._device_s = -math.inf
        self._arrival_s = 0.0
        self._leapt = False

    def stamp(self, arrival_s: float, device_s: float) -> float | None:
        """None for a fix that is no newer than the last: frozen data must go stale."""
        silent_s = arrival_s - self._arrival_s
        if device_s == self._device_s or (device_s < self._device_s and silent_s < _RESYNC_AFTER_S):
            return None
        if silent_s >= _RESYNC_AFTER_S:
            self._offset_s = math.inf
        # One fix from the future would make all later ones look old, so a leap needs a second witness.
        leapt_before, self._leapt = self._leapt, _LEAP_S < self._offset_s - (arrival_s - device_s) < math.inf
        if self._leapt and not leapt_before:
            return None
        # The quickest delivery so far is the best estimate of the offset.
        self._offset_s = min(self._offset_s + _DRIFT * silent_s, arrival_s - device_s)
        self._device_s, self._arrival_s = device_s, arrival_s
        return device_s + self._offset_s - self._latency_s
