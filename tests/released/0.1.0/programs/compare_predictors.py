"""Drives overtake.yaml in lock-step twice: with our own predictor, and with outside_predictor.py on the traffic link.

python examples/compare_predictors.py [LOG_FOLDER]
"""

import socket
import subprocess
import sys
from pathlib import Path

from smpc.hil_tests.faults.case import Host, Outputs
from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.outcome import Outcome
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.scenario import load_scenario
from smpc.hil_tests.world import World

HERE = Path(__file__).parent


class RelayedRig(Rig):
    """Each of the tracker's messages passes through the predictor's process before the service hears it."""

    def __init__(self, world: World, link: socket.socket) -> None:
        super().__init__(world)
        self._link = link

    def step(self, host: Host | None = None) -> Outputs:
        outputs = super().step(host)
        for index, datagram in enumerate(outputs.traffic):
            self._link.send(datagram)
            outputs.traffic[index] = self._link.recv(65_535)
        return outputs


def compare(log: Path | None) -> dict[str, Outcome]:
    scenario = load_scenario(str(HERE / "overtake.yaml"))
    outcomes = {"own": run_lockstep(Rig(World(*scenario, 0)))}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.bind(("127.0.0.1", 0))
        link.settimeout(10.0)
        ports = "--listen", "0", "--service", str(link.getsockname()[1])
        with subprocess.Popen([sys.executable, HERE / "outside_predictor.py", *ports], stderr=subprocess.PIPE) as relay:
            try:
                assert relay.stderr
                link.connect(("127.0.0.1", int(relay.stderr.readline().split()[-1])))
                outcomes["outside"] = run_lockstep(RelayedRig(World(*scenario, 0), link), log=log)
            finally:
                relay.terminate()
    return outcomes


if __name__ == "__main__":
    for name, outcome in compare(Path(sys.argv[1]) if sys.argv[1:] else None).items():
        slowest_mps = min(sample.ego.speed_mps for sample in outcome.rig.referee.samples)
        modes = outcome.records[0].probabilities["van"]
        sys.stdout.write(f"{name:8} slowest {slowest_mps:4.1f} m/s; modes: {modes}\n")
