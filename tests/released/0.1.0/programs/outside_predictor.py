"""An outside predictor: it stands between a tracker and the service, and adds a Gaussian mixture to each vehicle.

    python examples/outside_predictor.py --listen 47101 --service 47100

It needs nothing of smpc. Replace `predict` with your own model.
"""

import argparse
import json
import math
import socket
import sys
import time
from typing import Any

HOST = "127.0.0.1"
STEP_S, POINTS = 0.5, 8  # the model's own; the service resamples
LANE_M, CHANGE_S = 3.5, 3.0
MODES = {"keep": (0.7, 0.0), "cut-right": (0.3, -LANE_M)}  # probability, and the move to the left


def predict(vehicle: dict[str, Any]) -> dict[str, Any]:
    """A toy model: every driver holds their speed, and may move one lane to the right."""
    cos, sin = math.cos(vehicle["yaw_rad"]), math.sin(vehicle["yaw_rad"])
    modes = []
    for name, (probability, move_m) in MODES.items():
        means_m, covariances_m2 = [], []
        for time_s in (STEP_S * (k + 1) for k in range(POINTS)):
            ahead_m = vehicle["speed_mps"] * time_s
            left_m = move_m * (1 - math.cos(math.pi * min(time_s / CHANGE_S, 1))) / 2
            along_m2, across_m2 = (0.3 * time_s) ** 2, (0.1 * time_s) ** 2
            # Models such as MultiPath work in the vehicle's frame. The link wants the message's.
            mean_m = vehicle["x_m"] + ahead_m * cos - left_m * sin, vehicle["y_m"] + ahead_m * sin + left_m * cos
            xx, yy = along_m2 * cos**2 + across_m2 * sin**2, along_m2 * sin**2 + across_m2 * cos**2
            means_m.append([round(value, 2) for value in mean_m])
            covariances_m2.append([round(value, 4) for value in (xx, (along_m2 - across_m2) * cos * sin, yy)])
        modes.append({"name": name, "probability": probability, "means_m": means_m, "covariances_m2": covariances_m2})
    return {"step_s": STEP_S, "modes": modes}


def main() -> None:
    parser = argparse.ArgumentParser(description="Adds predictions to the traffic link, on this computer.")
    parser.add_argument("--listen", type=int, default=47101, help="the UDP port that the tracker sends to")
    parser.add_argument("--service", type=int, default=47100, help="the service's traffic.port")
    ports = parser.parse_args()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.bind((HOST, ports.listen))
        sys.stderr.write(f"Listening on port {link.getsockname()[1]}\n")
        while True:
            message = json.loads(link.recv(65_535))
            started_s = time.monotonic()
            for vehicle in message["vehicles"]:
                vehicle["prediction"] = predict(vehicle)
            message["age_s"] = message.get("age_s", 0.0) + time.monotonic() - started_s  # the model's time counts
            link.sendto(json.dumps(message, separators=(",", ":")).encode(), (HOST, ports.service))


if __name__ == "__main__":
    main()
