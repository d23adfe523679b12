"""Random sequences of faults and requests, on an injected clock."""

import numpy as np
import pytest
from support import rig_of

from smpc.firmware_bridge.messages import DriveMode
from smpc.hil_tests.faults.catalogue import CASES
from smpc.hil_tests.lockstep import Lockstep
from smpc.hil_tests.rig.emulators.car_bus import Controls
from smpc.hil_tests.rig.emulators.rt3000 import NavCondition
from smpc.hil_tests.rig.hook import Moment

POSSIBLE = [case for case in CASES.values() if case.needs in ("nothing", "emulated MABX") and not case.links]


class Chaos:
    """Up to a few faults at once, each for a random time, and now and then raw noise on every link."""

    def __init__(self, rig, rng):
        self.rng, self.active, self.count, self.limits, self.step = rng, [], 0, rig.mabx.limits, rig.step
        self.rig, rig.step = rig, self

    def __call__(self, host):
        rig, rng, outputs = self.rig, self.rng, self.step()
        if rig.world.step > 0 and rng.random() < 0.008:
            self.active.append((POSSIBLE[rng.integers(len(POSSIBLE))], Moment(rig, host), rng.integers(1, 90)))
            self.count += 1
        if any(moment.step >= steps for _, moment, steps in self.active):
            self.active = [fault for fault in self.active if fault[1].step < fault[2]]
            rig.rt3000.condition, rig.car_bus.controls, rig.mabx.limits = NavCondition(), Controls(), self.limits
            rig.car_bus.quality, rig.car_bus.speed_scale, rig.mabx.reported_version = 3, 1.01, 1
            host.call("inject", "none")
        for case, moment, _ in sorted(self.active, key=lambda fault: fault[0].name != "traffic-non-finite"):
            moment.outputs, moment.step = outputs, moment.step + 1
            case.strike(moment)
        if rng.random() < 0.02:
            outputs.nav += rng.bytes(rng.integers(100))
            outputs.traffic.append(rng.bytes(50))
            outputs.can += [frame._replace(data=rng.bytes(rng.integers(9))) for frame in outputs.can + outputs.mabx]
        return outputs


@pytest.mark.parametrize("seed", range(12))
def test_no_frame_outside_the_limits_no_engaging_without_a_request_and_no_crash(seed):
    rig, rng = rig_of("fault-course" if seed % 2 else "left-turn", seed=seed), np.random.default_rng(seed)
    chaos, run = Chaos(rig, rng), Lockstep(rig)
    state, requested, last, engagements = "disengaged", False, None, 0
    while rig.world.time_s < 12:
        if rig.world.step > 0 and rng.random() < 0.012:
            run.call(command := "engage" if rng.random() < 0.85 else "disengage")
            requested |= command == "engage"
        if tick := run.step():
            if tick.state == "engaged" and state != "engaged":
                assert requested or rig.wants_engage
                engagements += 1
            state, requested = tick.state, False
        # As the MABX decoded it from the bytes.
        sent, speed_mps = (
            rig.mabx.requested,
            abs(run.stack.last.ego.speed_mps) if run.stack.last and run.stack.last.ego else 0,
        )
        assert -3 <= sent.accel_mps2 <= 2
        if rig.world.step % 2 == 1:
            assert abs(sent.yaw_rate_radps) <= min(0.2 * speed_mps, 3 / max(speed_mps, 0.01)) + 1e-4
            assert sent.mode is DriveMode.IDLE or state != "disengaged"
            if last and DriveMode.IDLE not in (last.mode, sent.mode):
                assert abs(sent.accel_mps2 - last.accel_mps2) <= 20 * 0.02 + 2e-3
            last = sent
    assert chaos.count >= 3
    assert engagements >= 1
