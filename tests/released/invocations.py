"""The cheapest invocation of each command that still shows its keys. A release stores the list as it then was."""

SHORT = "--set duration_s=0.3"
SMALL = "--set smpc.gain_rounds=1 --set smpc.steps=2 --set smpc.max_joint_modes=2"
ONCE = f"--runs 1 {SHORT} --out out --json"
SCENE = "given/commonroad/ZAM_Test-1_1_T-1.xml"
NCOM, NMEA, CAN = (f"written/recordings/drive.{ending}" for ending in ("ncom", "nmea", "log"))
ROUTE = "written/routes/from-a-drive.csv"
SOCKET = "--socket control.sock"
LOOPBACK_NAV = "--set site.nav.udp={address:\\ 127.0.0.1,\\ sender:\\ 127.0.0.1,\\ port:\\ PORT}"


def _plain(*lines, may_be_empty=()):
    """`may_be_empty` names the lists that have rows only if a constraint binds in so short a drive."""
    return {"lines": lines, "realtime": False, "may_be_empty": may_be_empty}


def _slow(invocation):
    """For one that is costly even at its shortest. It runs on request."""
    return invocation | {"slow": True}


def _timed(*lines, needs=None):
    """On the wall clock. It may need `fixes` sent to PORT, or a running `service` as well."""
    return {"lines": lines, "realtime": True, "may_be_empty": (), "needs": needs}


INVOCATIONS = {
    "sim": _plain("sim given/scenarios/every-key.yaml --out out --json"),
    "sim with a fault": _plain(
        "sim given/scenarios/on-a-route.yaml --fault serial-silence --set fault.at_s=0.1 --json"
    ),
    "sim of a route": _plain(f"sim given/routes/least.csv {SHORT} --json"),
    "sim of CommonRoad": _plain(f"sim {SCENE} --out out --json"),
    "check-config": _plain("check-config given/configurations/serial-and-can.yaml --json"),
    "check-config with Ethernet": _plain("check-config given/configurations/ethernet.yaml --json"),
    "self-test": _plain("self-test --json"),
    "install": _plain("install --root root --dry-run --json"),
    "uninstall": _plain("uninstall --root . --dry-run --json"),
    "route from a drive": _plain(f"route {NCOM} --out out/route.csv --json"),
    "route from waypoints": _plain("route given/waypoints/metres.csv --origin 48,11 --out out/route.csv --json"),
    "decode NCOM": _plain(f"decode {NCOM}"),
    "decode all NCOM": _plain(f"decode {NCOM} --all"),
    "decode NMEA": _plain(f"decode {NMEA}"),
    "decode all NMEA": _plain(f"decode {NMEA} --all"),
    "decode CAN frames": _plain(f"decode {CAN}"),
    "decode CAN by a DBC": _plain(f"decode {CAN} --dbc given/profiles/car.dbc"),
    "decode CAN by a profile": _plain(f"decode {CAN} --vehicle given/profiles/every-key.yaml"),
    "replay": _plain("replay logs/lock-step --end 2 --set smpc.weights.speed=3 --out out --json"),
    "replay a problem": _plain(
        "replay logs/lock-step --start 1.6 --end 1.8 --save-problem p.json --json", "replay --problem p.json --json"
    ),
    "replay recordings": _plain(f"replay --nav {NCOM} --route {ROUTE} --can {CAN} --vehicle bench --out out --json"),
    "report": _plain("report logs/service --out out/report.html --json"),
    "fit-predictor": _plain(
        "fit-predictor given/tracks/drive-1.csv given/tracks/drive-2.csv --route given/routes/straight.csv "
        "--out out/fitted.yaml --json"
    ),
    "world --export": _plain("world given/scenarios/logged.yaml --site given/sites/ethernet.yaml --export out --json"),
    "world --export of SUMO": _plain("world given/worlds/sumo.yaml --set controller={} --export out --json"),
    "world --export of CARLA": _plain("world given/worlds/carla.yaml --export out --json"),
    "bench table": _plain(f"bench table {SMALL} {ONCE}"),
    "bench risk": _slow(_plain("bench risk --runs 1 --set duration_s=1 --out out --json", may_be_empty=["rows"])),
    "bench traffic-light": _plain(f"bench traffic-light {SMALL} {ONCE}"),
    "bench field": _plain(f"bench field {SMALL} {ONCE}"),
    "bench growth": _plain(f"bench growth --runs 1 {SMALL} --out out --json"),
    "bench solver": _slow(
        _plain(
            "bench solver --runs 1 --problems 1 --timed 1 --limit-s 1 --set duration_s=8 --out out --json",
            may_be_empty=["rows", "qp_solvers", "problems"],
        )
    ),
    "bench traffic": _plain(f"bench traffic {SCENE} --part commonroad --part intersection-v0 --policy proposed {ONCE}"),
    "bench traffic in a crowd": _plain(f"bench traffic --part crowd {SMALL} {ONCE}"),
    "bench traffic on the highway": _slow(_plain(f"bench traffic --part highway-v0 --policy proposed {ONCE}")),
    "bench logs": _slow(_plain("bench logs --minutes 1 --out out --json")),
    "the service": _timed(
        *(f"{command} {SOCKET} --json" for command in ("status", "engage", "disengage", "mark here")),
        f"doctor --config given/configurations/loopback.yaml --seconds 1 {SOCKET} --json",
        needs="service",
    ),
    "hil": _timed(f"hil given/scenarios/logged.yaml {SHORT} --out out --json"),
    "replay --emit": _timed("replay logs/service --emit --end 0.5 --json"),
    "world --locate": _timed(f"world --locate {LOOPBACK_NAV} --json", needs="fixes"),
    "world --rehearse": _timed("world given/scenarios/logged.yaml --rehearse --set duration_s=1 --out out --json"),
    "hil --steps": _slow(_timed("hil --steps --json")),
    "bench traffic in SUMO": _slow(_timed("bench traffic --part sumo --set duration_s=1 --json")),
    "bench load": _timed(f"bench load --nav {NCOM} --can {CAN} --vehicle bench --seconds 2 --json"),
    "bench soak": _timed("bench soak --minutes 0.1 --set duration_s=1 --out out --json"),
    "bench timing": _slow(_timed(f"bench timing {ONCE}")),
}
