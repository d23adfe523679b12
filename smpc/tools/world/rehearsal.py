"""A world against the bench: the emulated car stands in for the real one, and its RT3000 feeds the world."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from smpc.controller.estimation.others import Scene, scene_of
from smpc.controller.files.text import InputError, write_text
from smpc.controller.inputs import TimedTraffic
from smpc.controller.road.lanes import lanes_of_route
from smpc.controller.road.route_file import save_route
from smpc.controller.service.config import NavLink, NavUdp
from smpc.firmware_bridge.messages import LightPhase, Track
from smpc.firmware_bridge.traffic import decode_traffic
from smpc.hil_tests.outcome import Outcome
from smpc.hil_tests.realtime.run import run_realtime
from smpc.hil_tests.realtime.wires import Loopback
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.rig.hook import Host, Outputs
from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.scenario.file import Ego, Road
from smpc.hil_tests.world import World
from smpc.tools.world.placement import Placement
from smpc.tools.world.site import HERE, Destination, Site
from smpc.tools.world.stage import Stage
from smpc.tools.world.world_file import load_stage

_READY_WITHIN_S, _ENDS_WITHIN_S = 120.0, 10.0

Exchange = Callable[[float, bytes], list[bytes]]  # the time and the RT3000's bytes in, the world's datagrams out


class StreamedWorld(World):
    """The emulated car on the placed road. Its traffic is whatever the world last streamed."""

    def __init__(self, stage: Stage, site: Site, folder: Path, seed: int) -> None:
        self.scene = Scene()
        placement, (s_m, lane, speed_mps) = Placement(stage, site.mark), stage.start
        save_route(placement.route, folder / "route.csv")
        # A world may be meant to run for an hour, but a car that is stuck is a failure long before.
        at_walking_pace_s = 60 + placement.route.curve.length_m / 2
        scenario = Scenario(
            version=1,
            duration_s=min(stage.duration_s, at_walking_pace_s),
            road=Road(route="route.csv"),
            ego=Ego(s_m=(s_m, s_m), speed_mps=(speed_mps, speed_mps), lane=lane),
            goal=stage.goal,
            plant=stage.plant,
            controller=stage.controller.model_copy(update={"vehicle": site.car(stage.controller.vehicle)}),
        )
        super().__init__(scenario, folder / "world", seed)
        self.lane_file, self.other_lanes = placement.lanes, placement.lanes.in_frame(self.route.frame)
        self.lanes = lanes_of_route(self.route) | self.other_lanes

    @property
    def others(self) -> list[Track]:
        return self.scene.coasted(self.time_s)

    @property
    def lights(self) -> dict[str, LightPhase]:
        return self.scene.lights


class StreamedRig(Rig):
    """The bench is the cable between the world and the service, so its referee sees what the service is told."""

    def __init__(self, world: StreamedWorld, exchange: Exchange) -> None:
        super().__init__(world)
        self._streamed, self._exchange = world, exchange

    def step(self, host: Host | None = None) -> Outputs:
        outputs, world = super().step(host), self._streamed
        datagrams = self._exchange(world.time_s, outputs.nav)
        if datagrams:
            message = decode_traffic(datagrams[-1])[0]
            world.scene = scene_of(TimedTraffic(world.time_s - message.age_s, message), world.route.frame)
        return replace(outputs, traffic=datagrams)


class _WorldProcess:
    """`smpc world`, started as an engineer would start it."""

    def __init__(self, arguments: list[str], folder: Path) -> None:
        self._log = folder / "world.log"
        command = [sys.executable, "-m", "smpc", "world", "--json", *arguments]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log)

    def wait_until_ready(self) -> None:
        deadline_s = time.monotonic() + _READY_WITHIN_S
        while "silent:" not in self._log.read_text():
            if self._process.poll() is not None or time.monotonic() > deadline_s:
                raise InputError(f"the world did not start: {self._last_words()}")
            time.sleep(0.05)

    def finish(self) -> dict[str, Any]:
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired, ValueError):
            return json.loads(self._process.communicate(timeout=_ENDS_WITHIN_S)[0])
        return {"passed": False, "error": self._last_words()}

    def _last_words(self) -> str:
        return self._log.read_text().strip().rpartition("\n")[2].removeprefix("smpc: ")

    def close(self) -> None:
        with self._process:
            self._process.kill()


def rehearse(
    name: str = "sumo-lane-change",
    overrides: Sequence[str] = (),
    seed: int = 0,
    site: Site | None = None,
    out: Path | None = None,
    advance: Callable[[float], None] = lambda _: None,
) -> tuple[Outcome, dict[str, Any]]:
    """World, service and bench as three processes, in real time. Returns the run, and its figures with the world's.

    Of the site only the mark and the vehicle count: every link is on loopback.
    """
    stage, site = load_stage(name, overrides, seed), site or Site(version=1)
    with ExitStack() as cleanup:
        folder = out or Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="smpc-")))
        wire = cleanup.enter_context(closing(Loopback()))

        def exchange(_: float, nav: bytes) -> list[bytes]:
            wire.send(nav)
            return wire.receive()

        nav = NavLink(udp=NavUdp(address=HERE, port=wire.port, sender=HERE), latency_s=0.0)
        site = site.model_copy(update={"nav": nav, "service": Destination(port=wire.own_port)})
        write_text(
            site_path := folder / "bench-site.yaml", yaml.safe_dump(site.model_dump(mode="json", exclude_unset=True))
        )
        rig = StreamedRig(StreamedWorld(stage, site, folder, seed), exchange)
        arguments = [
            "--site",
            str(site_path),
            "--seed",
            str(seed),
            *(f"--set={text}" for text in overrides),
            "--",
            name,
        ]
        process = cleanup.enter_context(closing(_WorldProcess(arguments, folder)))
        process.wait_until_ready()
        outcome = run_realtime(rig, folder, lambda: advance(rig.world.progress))
        return outcome, rehearsal_summary(outcome, process.finish())


def rehearsal_summary(outcome: Outcome, world: dict[str, Any]) -> dict[str, Any]:
    summary, route = outcome.summary(), outcome.rig.world.route
    lanes = [route.nearest_lane(sample.s_m, sample.offset_m) for sample in outcome.rig.referee.samples]
    if not world["passed"] and not summary["collision"]:
        reason = world.get("error") or (world["collided_with"] and f"the twin touched {world['collided_with']}.")
        summary["failures"].append(f"The world failed: {reason or 'its traffic never began.'}")
    return summary | {"lanes_moved": abs(lanes[-1] - lanes[0]), "world": world, "passed": not summary["failures"]}
