"""The keys of each kind of YAML file, and what each key accepts."""

from smpc.controller.road.lanes import LaneFile
from smpc.controller.service.config import ServiceConfig
from smpc.firmware_bridge.vehicle.profile import VehicleProfile
from smpc.hil_tests.rig.bench_file import BenchConfig
from smpc.hil_tests.scenario import Scenario
from smpc.tools.world.site import Site
from smpc.tools.world.world_file import WorldFile

MODELS = {  # by the folder of their samples
    "benches": BenchConfig,
    "configurations": ServiceConfig,
    "lanes": LaneFile,
    "profiles": VehicleProfile,
    "scenarios": Scenario,
    "sites": Site,
    "worlds": WorldFile,
}
_BOUNDS = {"minimum": "least", "exclusiveMinimum": "least", "maximum": "most", "exclusiveMaximum": "most"}


def schema_keys(model):
    """By dotted name. A star stands for any item of a list, or any name of the user's own."""
    schema, keys = model.model_json_schema(), {}

    def visit(node, name):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        for alternative in node.get("anyOf", ()):
            visit(alternative, name)
        for key, inner in node.get("properties", {}).items():
            inner_name = f"{name}.{key}" if name else key
            keys[inner_name] = {"required": True} if key in node.get("required", ()) else {}
            visit(inner, inner_name)
        for inner in (node.get("items"), node.get("additionalProperties")):
            if isinstance(inner, dict):
                visit(inner, f"{name}.*")
        if name in keys:
            keys[name] |= {ours: node[theirs] for theirs, ours in _BOUNDS.items() if theirs in node}
            if "enum" in node or "const" in node:
                keys[name]["choices"] = node.get("enum") or [node["const"]]

    visit(schema, "")
    return keys


def is_set(key, values):
    """Whether a file with these values sets the key of this dotted name."""
    first, _, rest = key.partition(".")
    if first == "*":
        inner = list(values.values()) if isinstance(values, dict) else values or []
    else:
        inner = [values[first]] if isinstance(values, dict) and values.get(first) is not None else []
    return any(is_set(rest, value) for value in inner) if rest else bool(inner)
