"""A drawn road or crossroads, as a SUMO network."""

import math
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Complexes
from smpc.controller.extras import import_extra
from smpc.controller.files.text import InputError

_CONTROLS = ("priority", "priority", "priority_stop", "right_before_left", "traffic_light", "traffic_light")


class Road(NamedTuple):
    net: Path
    trips: list[tuple[str, str]]  # from an edge to an edge
    speed_mps: float
    lanes: int
    sidewalks: bool


def drawn_road(crossroads: bool, folder: Path, rng: np.random.Generator) -> Road:
    speed_mps = rng.uniform(7.0, 17.0) if crossroads or rng.random() < 0.6 else rng.uniform(17.0, 38.0)
    lanes = int(rng.choice([1, 1, 2] if crossroads else [1, 2, 2, 2, 3, 4]))
    common = f'numLanes="{lanes}" speed="{speed_mps:.1f}" width="{rng.uniform(3.0, 3.9):.2f}"'
    control = rng.choice(_CONTROLS) if crossroads else "priority"
    nodes, edges = [f'<node id="middle" x="0" y="0" type="{control}" radius="{rng.uniform(4, 12):.1f}"/>'], []
    arms = int(rng.integers(3, 5)) if crossroads else 1
    for arm, quarter in enumerate(rng.permutation(4)[:arms].tolist()):
        length_m = 130.0 if crossroads else 35 * speed_mps
        points_m = _arm_m(quarter * math.pi / 2 + rng.normal(0, 0.15), length_m, speed_mps, rng)
        nodes.append(f'<node id="{arm}" x="{points_m[-1].real:.2f}" y="{points_m[-1].imag:.2f}"/>')
        for name, ends, way_m in (("out", ("middle", arm), points_m), ("in", (arm, "middle"), points_m[::-1])):
            shape = " ".join(f"{point_m.real:.2f},{point_m.imag:.2f}" for point_m in way_m)
            rank = f'from="{ends[0]}" to="{ends[1]}" priority="{1 + quarter % 2}"'
            edges.append(f'<edge id="{name}{arm}" {rank} {common} shape="{shape}"/>')
    (folder / "nodes.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    (folder / "edges.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    sidewalks = crossroads and rng.random() < 0.6
    _convert(folder, ["--sidewalks.guess", "--sidewalks.guess.max-speed=20", "--crossings.guess"] * sidewalks)
    trips = [(f"in{a}", f"out{b}") for a in range(arms) for b in range(arms) if a != b]
    return Road(folder / "net.xml", trips or [("out0", "out0")] * 4 + [("in0", "in0")], speed_mps, lanes, sidewalks)


def _arm_m(heading_rad: float, length_m: float, speed_mps: float, rng: np.random.Generator) -> Complexes:
    """Straight, or with bends that can be taken at its speed."""
    s_m = np.arange(0.0, length_m, 4.0)
    wavelength_m = rng.uniform(15, 40) * speed_mps
    swing_rad = min(rng.uniform(0.3, 2.5) / speed_mps**2 * wavelength_m / math.tau, 0.6) * (rng.random() < 0.5)
    headings_rad = heading_rad + rng.choice([-1, 1]) * swing_rad * (1 - np.cos(math.tau * s_m / wavelength_m))
    return np.append(0.0, 4.0 * np.exp(1j * headings_rad).cumsum())


def _convert(folder: Path, options: list[str]) -> None:
    program = Path(import_extra("sumo", "sumo").SUMO_HOME) / "bin" / "netconvert"
    files = "--node-files=nodes.xml", "--edge-files=edges.xml", "--output-file=net.xml"
    fixed = "--no-turnarounds", "--xml-validation=never", "--junctions.internal-link-detail=12", "--tls.green.time=15"
    done = subprocess.run([program, *files, *fixed, *options], cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(f"SUMO's netconvert failed: {done.stderr.strip()[:300]} Install the extra 'sumo' again.")
