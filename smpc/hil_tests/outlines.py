"""Collisions and gaps, judged on true rectangles."""

import math

from smpc.firmware_bridge.messages import Track

Point = tuple[float, float]


def corners(track: Track) -> list[Point]:
    cos, sin = math.cos(track.yaw_rad), math.sin(track.yaw_rad)
    ahead_m, left_m = track.length_m / 2, track.width_m / 2
    return [
        (track.x_m + a * ahead_m * cos - b * left_m * sin, track.y_m + a * ahead_m * sin + b * left_m * cos)
        for a, b in ((1, 1), (-1, 1), (-1, -1), (1, -1))
    ]


def seen_from(track: Track, point: Point) -> Point:
    """Ahead of its centre, and to the left."""
    cos, sin = math.cos(track.yaw_rad), math.sin(track.yaw_rad)
    dx_m, dy_m = point[0] - track.x_m, point[1] - track.y_m
    return dx_m * cos + dy_m * sin, dy_m * cos - dx_m * sin


def gap_m(first: Track, second: Track) -> float:
    """Between the outlines; zero when they touch or overlap."""
    separated, nearest_m = False, math.inf
    for box, other in ((first, second), (second, first)):
        points = [seen_from(box, corner) for corner in corners(other)]
        halves_m = box.length_m / 2, box.width_m / 2
        for along, half_m in zip(zip(*points, strict=True), halves_m, strict=True):
            separated |= min(along) > half_m or max(along) < -half_m
        for x_m, y_m in points:
            nearest_m = min(nearest_m, math.hypot(max(abs(x_m) - halves_m[0], 0), max(abs(y_m) - halves_m[1], 0)))
    return nearest_m if separated else 0.0
