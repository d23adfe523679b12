"""Judges the solution files of `smpc bench traffic --out OUT` again, by commonroad-io and shapely, and compares.

    python second_opinion.py OUT SCENES [EVERY]

It shares no code with smpc. commonroad-io pins an old protobuf, so `make second-opinion` gives it its own environment.
"""

import json
import logging
import lzma
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import shapely
from commonroad.common.file_reader import CommonRoadFileReader
from commonroad.common.solution import CommonRoadSolutionReader
from shapely import affinity

LENGTH_M, WIDTH_M = 4.508, 1.610  # vehicle 2
SLIVER_M = 0.1  # gaps between lanelets that are narrower than this are road
OPEN_END_M = 10.0


def road_of(network):
    """All lanelets, and a stretch beyond each place where the whole road runs off the map."""
    parts = [shapely.make_valid(lanelet.polygon.shapely_object) for lanelet in network.lanelets]
    for lanelet in network.lanelets:
        sides = (
            (lanelet.adj_left, lanelet.adj_left_same_direction),
            (lanelet.adj_right, lanelet.adj_right_same_direction),
        )
        abreast = [lanelet, *(network.find_lanelet_by_id(other) for other, same_way in sides if other and same_way)]
        for links, end, inner in (("predecessor", 0, 1), ("successor", -1, -2)):
            if not any(getattr(other, links) for other in abreast):
                outwards = lanelet.center_vertices[end] - lanelet.center_vertices[inner]
                outwards = OPEN_END_M * outwards / max(np.linalg.norm(outwards), 1e-9)
                left, right = lanelet.left_vertices[end], lanelet.right_vertices[end]
                parts.append(shapely.MultiPoint([left, right, right + outwards, left + outwards]).convex_hull)
    return shapely.union_all([part.buffer(SLIVER_M / 2) for part in parts]).buffer(-SLIVER_M / 2)


def outline_of(state):
    box = shapely.box(-LENGTH_M / 2, -WIDTH_M / 2, LENGTH_M / 2, WIDTH_M / 2)
    return affinity.translate(affinity.rotate(box, state.orientation, use_radians=True), *state.position)


def unsolved_because(scene_path, solution_path):
    raw = scene_path.read_bytes()
    scenario, problems = CommonRoadFileReader(lzma.decompress(raw) if scene_path.suffix == ".xz" else raw).open()
    (solution,) = CommonRoadSolutionReader.open(str(solution_path)).planning_problem_solutions
    states = solution.trajectory.state_list
    for state in states:
        occupancies = (obstacle.occupancy_at_time(state.time_step) for obstacle in scenario.obstacles)
        if any(there and there.shapely_object.intersects(outline_of(state)) for there in occupancies):
            return "collision"
    road = road_of(scenario.lanelet_network)
    if not all(road.covers(outline_of(state)) for state in states):
        return "off road"
    reached, _ = problems.find_planning_problem_by_id(solution.planning_problem_id).goal_reached(solution.trajectory)
    return None if reached else "goal missed"


def main(out, scenes, every=1):
    logging.disable(logging.WARNING)
    paths = {path.name: path for path in Path(scenes).rglob("*.xml*")}
    runs = json.loads(Path(out, "commonroad.json").read_text())["runs"]
    pairs = Counter()
    for run in [run for run in runs if run["unsolved_because"] not in ("refused", "error")][:: int(every)]:
        solution = Path(out, run["policy"], run["case"].rpartition(".xml")[0], "solution.xml")
        ours, theirs = run["unsolved_because"] or "solved", unsolved_because(paths[run["case"]], solution) or "solved"
        pairs[ours, theirs] += 1
        if ours != theirs:
            sys.stdout.write(f"{run['case']}: smpc says {ours}, the second opinion {theirs} ({run['off_road_m']} m)\n")
    for (ours, theirs), count in sorted(pairs.items()):
        sys.stdout.write(f"{count:4}  smpc: {ours:12} second opinion: {theirs}\n")
    return not pairs or any(ours != theirs for ours, theirs in pairs)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
