"""A neighbour who weaves within its lane is no reason to brake."""

import pytest
from wandering import hardest_braking_mps2


@pytest.mark.parametrize("slower_mps", [-3, 0, 2, 7])
@pytest.mark.parametrize(("speed_mps", "amplitude_m", "period_s"), [(12, 0.3, 6), (28, 0.25, 8)])
def test_it_causes_no_braking_that_a_passenger_would_notice(speed_mps, slower_mps, amplitude_m, period_s, request):
    if (speed_mps, slower_mps) == (28, 2):
        reason = "a lane change of 17 % cannot be told from the weave within the horizon, and only braking keeps eps"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    assert hardest_braking_mps2(speed_mps, slower_mps, amplitude_m, period_s, phase_rad=1.0) < 1
