"""A drive as a CommonRoad solution file."""

from collections.abc import Sequence
from xml.etree import ElementTree

import numpy as np

from smpc.hil_tests.outcome.sample import Sample
from smpc.hil_tests.scenario.commonroad import CommonRoad


def solution_xml(file: CommonRoad, samples: Sequence[Sample]) -> str:
    """The plant's true states at the file's time steps: single-track model, vehicle 2, cost function SM1."""
    columns = {
        "x": [sample.ego.x_m for sample in samples],
        "y": [sample.ego.y_m for sample in samples],
        "steeringAngle": [sample.wheel_angle_rad for sample in samples],
        "velocity": [sample.ego.speed_mps for sample in samples],
        "orientation": [sample.ego.yaw_rad for sample in samples],
        "yawRate": [sample.yaw_rate_radps for sample in samples],
        "slipAngle": [sample.slip_rad for sample in samples],
    }
    times_s = [sample.time_s for sample in samples]
    root = ElementTree.Element("CommonRoadSolution", benchmark_id=f"ST2:SM1:{file.benchmark_id}:{file.version}")
    trajectory = ElementTree.SubElement(root, "stTrajectory", planningProblem=file.problem.id)
    for step in range(int(times_s[-1] / file.step_s + 1e-6) + 1):
        state = ElementTree.SubElement(trajectory, "stState")
        for tag, values in columns.items():
            ElementTree.SubElement(state, tag).text = f"{np.interp(step * file.step_s, times_s, values):.6f}"
        ElementTree.SubElement(state, "time").text = str(step)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n"
