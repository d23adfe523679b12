"""Small CommonRoad files, written by the tests themselves."""

import math

import numpy as np


def _points(points):
    return "".join(f"<point><x>{x:.4f}</x><y>{y:.4f}</y></point>" for x, y in points)


def lanelet(name, centre, *links, width=3.5, lines=(None, None)):
    centre = np.array(centre, dtype=float)
    along = np.gradient(centre, axis=0)
    left = along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1, keepdims=True) * width / 2
    marks = [f"<lineMarking>{line}</lineMarking>" if line else "" for line in lines]
    bounds = f"<leftBound>{_points(centre + left)}{marks[0]}</leftBound>"
    bounds += f"<rightBound>{_points(centre - left)}{marks[1]}</rightBound>"
    return f'<lanelet id="{name}">{bounds}{"".join(links)}</lanelet>\n'


def to(name):
    return f'<successor ref="{name}"/>'


def beside(side, name, runs="same"):
    return f'<adjacent{side} ref="{name}" drivingDir="{runs}"/>'


def state(tag, step, x, y, yaw, speed):
    exact = {"orientation": yaw, "time": step, "velocity": speed}
    values = "".join(f"<{name}><exact>{value}</exact></{name}>" for name, value in exact.items())
    return f"<{tag}><position>{_points([(x, y)])}</position>{values}</{tag}>"


def vehicle(name, motion, steps, first=0, tag="dynamicObstacle"):
    """`motion` gives x, y, yaw and speed at a time."""
    later = "".join(state("state", step, *motion(step / 10)) for step in range(first + 1, steps))
    shape = "<shape><rectangle><length>4.5</length><width>1.8</width></rectangle></shape>"
    initial = state("initialState", first, *motion(first / 10))
    return f'<{tag} id="{name}"><type>car</type>{shape}{initial}<trajectory>{later}</trajectory></{tag}>\n'


def scenario(parts, start, goal, steps):
    """`start` is x, y, yaw and speed; `goal` a lanelet's id or a place."""
    place = f'<lanelet ref="{goal}"/>'
    if isinstance(goal, tuple):
        place = f"<circle><radius>1.5</radius><center><x>{goal[0]}</x><y>{goal[1]}</y></center></circle>"
    window = f"<time><intervalStart>1</intervalStart><intervalEnd>{steps}</intervalEnd></time>"
    problem = f"{state('initialState', 0, *start)}<goalState><position>{place}</position>{window}</goalState>"
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<commonRoad commonRoadVersion="2020a" timeStepSize="0.1" benchmarkID="ZAM_Test-1_1_T-1">\n'
        f'{"".join(parts)}<planningProblem id="900">{problem}</planningProblem>\n</commonRoad>\n'
    )


def two_lanes(limit_mps=10):
    limit = f"<speedLimit>{limit_mps}</speedLimit>"
    return [
        lanelet(1, [(-60, 0), (200, 0)], beside("Left", 2), limit),
        lanelet(2, [(-60, 3.5), (200, 3.5)], beside("Right", 1), limit),
    ]


def turn_then_change(*approach):
    """East, then left through a crossing into the left of two lanes; only the right one leads on to lanelet 6."""
    arc = [(10 * math.sin(a), 10 - 10 * math.cos(a)) for a in np.linspace(0, math.pi / 2, 12)]
    return [
        lanelet(1, [(-60, 0), (0, 0)], to(2), to(7), "<speedLimit>8</speedLimit>", *approach),
        lanelet(2, arc, to(3)),
        lanelet(3, [(10, 10), (10, 90)], beside("Right", 4)),
        lanelet(4, [(13.5, 10), (13.5, 90)], beside("Left", 3), to(6)),
        lanelet(6, [(13.5, 90), (13.5, 140)]),
        lanelet(7, [(0, 0), (20, 0)]),
        lanelet(8, [(60, 3.5), (20, 3.5)], to(9)),
        lanelet(9, [(20, 3.5), (0, 3.5)], to(10)),
        lanelet(10, [(0, 3.5), (-60, 3.5)]),
    ]
