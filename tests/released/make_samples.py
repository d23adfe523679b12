"""Stores the samples of the checked-out version, in a folder of its name. Run it once, on the commit of a release:

    PYTHONPATH=tests .venv/bin/python -m released.make_samples

The folder's `given` must be there first: copy the last release's, and set the keys that are new in its files.
"""

import json
import re
import runpy
import shutil
import sys
import tempfile
import time
from pathlib import Path

from command import smpc
from released import make_logs, readers, wire
from released.command_line import command_line
from released.invocations import INVOCATIONS
from released.logs import log_contents
from released.outputs import observe
from released.python_names import describe, policy_values, public_names
from released.samples import HERE
from released.schemas import MODELS, schema_keys

import smpc as package
from smpc import config
from smpc.firmware_bridge.dbc import ProtectedSender, load_dbc
from smpc.firmware_bridge.mabx.udp_codec import Datagram, pack
from smpc.firmware_bridge.messages import MabxState
from smpc.firmware_bridge.traffic import decode_traffic, encode_traffic
from smpc.hil_tests.faults.catalogue import CASES

CHECKOUT = Path(package.__file__).parents[1]
BUILT_IN = {"scenarios": config.SCENARIOS, "profiles": config.VEHICLES, "worlds": config.WORLDS}
PRESETS = {"installed": "configurations", "shadow": "configurations", "vehicle": "configurations", "site": "sites"}
MANUAL = {"routes": "lanes", "scenarios": "scenarios", "bench": "benches", "sensors": "profiles", "world": "worlds"}


def _example(page, language):
    return re.search(rf"```{language}\n(.*?)```", (CHECKOUT / f"docs/{page}.md").read_text(), re.DOTALL)[1]


def _run(*arguments):
    done = smpc(*arguments)
    assert done.returncode == 0, done.stderr


def copy_what_ships(release):
    written = release / "written"
    for kind in (*MODELS, "recordings", "routes", "traffic"):
        (written / kind).mkdir(parents=True)
    for kind, folder in BUILT_IN.items():
        for path in folder.glob("*.yaml"):
            shutil.copy(path, written / kind)
    for name, kind in PRESETS.items():
        shutil.copy(config.PRESETS / f"{name}.yaml", written / kind)
    for page, kind in MANUAL.items():
        (written / kind / "of-the-manual.yaml").write_text(_example(page, "yaml"))
    (written / "traffic/of-the-manual.json").write_text(_example("traffic", "json"))
    shutil.copytree(CHECKOUT / "examples", release / "programs", ignore=shutil.ignore_patterns("__pycache__"))
    (release / "programs/of_the_manual.py").write_text(_example("python", "python"))


def write_with_the_release(release, scratch):
    given, written = release / "given", release / "written"
    make_logs.write_recordings(release)
    _run("route", written / "recordings/drive.ncom", "--out", written / "routes/from-a-drive.csv")
    _run("world", given / "scenarios/logged.yaml", "--export", scratch)
    shutil.copy(scratch / "lanes.yaml", written / "lanes/exported.yaml")
    datagram = encode_traffic(*decode_traffic((given / "traffic/every-key.json").read_bytes()))
    (written / "traffic/encoded.json").write_bytes(datagram)
    make_logs.record_lock_step(release)
    make_logs.record_service(release)
    make_logs.record_shadow(release)


def mabx_answers(byte_order):
    """Its limits, and then a status in each state."""
    database = load_dbc(config.MABX_DBC)
    limits, status = (ProtectedSender(database.get_message_by_name(name)) for name in ("MABX_Limits", "MABX_Status"))
    bounds = {"DecelMax": 3.5, "AccelMax": 2.5, "LateralAccelMax": 4, "CurvatureMax": 0.25, "Timeout": 0.1}
    values = {"Accel": -1.25, "YawRate": 0.0625, "Version": 1, "EchoCounter": 2}
    frames = [limits.frame(bounds)]
    frames += [status.frame({**values, "State": int(state), "Bench": int(state) % 2}) for state in MabxState]
    echo = wire.FIRST_SEQUENCE + 2
    return [pack(Datagram(40 + number, echo, frame), byte_order).hex() for number, frame in enumerate(frames)]


def observe_all(release, scratch):
    found = {}
    for number, (name, invocation) in enumerate(INVOCATIONS.items()):
        started_s = time.monotonic()
        found[name] = invocation | observe(invocation, release, scratch / str(number))
        sys.stderr.write(f"{name}: {time.monotonic() - started_s:.1f} s\n")
    return found


def expectations(release, scratch):
    answers = {order: mabx_answers(order) for order in ("big", "little")}
    names = {kind: [path.stem for path in sorted(folder.glob("*.yaml"))] for kind, folder in BUILT_IN.items()}
    return {
        "schemas": {kind: schema_keys(model) for kind, model in MODELS.items()},
        "files": {str(path): readers.read(release / path) for path in readers.sample_files(release)},
        "built-in": names | {"faults": list(CASES)},
        "mabx": {order: {"answers": some, **wire.mabx_exchange(some, order)} for order, some in answers.items()},
        "control": wire.control_calls(scratch / "socket"),
        "command-line": command_line(),
        "python": {name: describe(name) for name in public_names(release / "programs")},
        "policy": policy_values(runpy.run_path(str(release / "programs/of_the_manual.py"))["policy"]),
        "logs": {folder.name: log_contents(folder, scratch) for folder in sorted((release / "logs").iterdir())},
        "outputs": observe_all(release, scratch),
    }


def _text(values, levels, indent=""):
    """JSON with a line per key of the first levels, so that it can be searched and is still small."""
    if not (levels and isinstance(values, dict) and values):
        return json.dumps(values)
    lines = [f"{indent} {json.dumps(key)}: {_text(value, levels - 1, indent + ' ')}" for key, value in values.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def main():
    release = HERE / package.__version__
    if not (release / "given").is_dir():
        sys.exit(f"{release / 'given'} is missing. Copy the last release's, and add what is new.")
    if (release / "written").exists():
        sys.exit(f"{release} has its samples, and they are never made again. Raise the version first.")
    with tempfile.TemporaryDirectory() as scratch:
        copy_what_ships(release)
        write_with_the_release(release, Path(scratch))
        found = expectations(release, Path(scratch))
    (release / "expected").mkdir()
    for name, values in found.items():
        levels = {"command-line": 1, "outputs": 4}.get(name, 2)
        (release / "expected" / f"{name}.json").write_text(_text(values, levels) + "\n")


if __name__ == "__main__":
    main()
