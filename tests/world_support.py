import subprocess
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from smpc.tools.world.mirror import Mirror
from smpc.tools.world.rehearsal import StreamedRig, StreamedWorld
from smpc.tools.world.site import load_site

# Far from the bench's origin and turned, with the RT3000 well away from the centre of the box.
SITE = (
    "mark={lat_deg: 57.78, lon_deg: 12.77, heading_deg: 215}",
    "vehicle={nav_forward_m: -1.2, nav_left_m: 0.4}",
    "nav={port: unused, latency_s: 0}",
)


@contextmanager
def mirrored(stage, folder, hears=lambda time_s: True, seed=0):
    """The mirror in lock-step, fed by the emulated RT3000's bytes."""
    site = load_site(None, SITE)
    with closing(Mirror(stage, site, "test")) as mirror:

        def exchange(time_s, nav):
            if hears(time_s):
                mirror.pose.feed(time_s, nav)
            return [datagram] if (datagram := mirror.poll(time_s)) else []

        yield mirror, StreamedRig(StreamedWorld(stage, site, folder, seed), exchange)


def crossroads(folder):
    """Two lanes each way and a light, about (100, 100), as a SUMO network and as OpenDRIVE."""
    tools, net = Path(pytest.importorskip("sumo").SUMO_HOME) / "bin", folder / "x.net.xml"
    grid = "--grid --grid.number 1 --grid.attach-length 100 -L 2 --tls.set A0 --sidewalks.guess --no-turnarounds"
    subprocess.run([tools / "netgenerate", *grid.split(), "-o", net], check=True, capture_output=True)
    export = "-s", net, "--opendrive-output", folder / "x.xodr", "--xml-validation", "never"
    subprocess.run([tools / "netconvert", *export], check=True, capture_output=True)
    return folder
