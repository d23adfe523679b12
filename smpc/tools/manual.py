"""Rewrites the tables of the manual that come from the code: `make docs`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from smpc import config
from smpc.controller import planning
from smpc.controller.files.yaml_file import bounds_of, inner_model
from smpc.controller.safety.faults import Fault
from smpc.controller.service.config import ServiceConfig
from smpc.firmware_bridge.dbc import load_dbc
from smpc.firmware_bridge.mabx.can_codec import MabxCanCodec
from smpc.firmware_bridge.mabx.udp_codec import Datagram, pack
from smpc.firmware_bridge.messages import IDLE, DriveMode, Setpoint

_BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_NUMBERS, _ARRAY = r"(?!\($)([-\d.e(), ]|math\.inf)+?", r"np\.(arange|linspace|hanning)[^#]*?"
_CONSTANT = re.compile(rf"(?P<names>[A-Z_][A-Z_0-9, ]*) = (?P<values>{_NUMBERS}|{_ARRAY})(  # (?P<reason>.*))?")
_UNITS = {
    "_S_PER_M_S": "s/(m s)",
    "_S_PER_S": "s/s",
    "_PER_MPS": "s/m",
    "_MPS3": "m/s³",
    "_MPS2": "m/s²",
    "_MPS": "m/s",
    "_RAD": "rad",
    "_M": "m",
    "_S": "s",
}
_RESPONSES = ("reported only", "blocks engaging", "fallback", "disengages")


def _table(header: str, rows: list[str]) -> str:
    return "\n".join([f"| {header} |", "|---" * (header.count("|") + 1) + "|", *(f"| {row} |" for row in rows)]) + "\n"


def _allowed(field: FieldInfo) -> str:
    if get_origin(field.annotation) is Literal:
        return ", ".join(map(str, get_args(field.annotation)))
    bounds = [f"{bound:.10g}" for bound in bounds_of(field)]
    return " to ".join(bounds) if len(bounds) == 2 else ""


def _sections(model: type[BaseModel], prefix: str) -> Iterator[str]:
    rows = []
    for name, field in model.model_fields.items():
        if field.description or not inner_model(field.annotation):
            text = "required" if field.is_required() else str(field.default)
            default = {"None": "", "{}": "", "True": "true", "False": "false"}.get(text, text)
            rows.append(f"`{name}` | {default} | {_allowed(field)} | {field.description or ''}")
    if rows:
        yield f"### {f'`{prefix}`' if prefix else 'Top level'}\n\n" + _table("Key | Default | Allowed | Meaning", rows)
    for name, field in model.model_fields.items():
        if inner := inner_model(field.annotation):
            yield from _sections(inner, f"{prefix}.{name}".lstrip("."))


def _faults() -> str:
    rows = [
        f"`{f.code}` | {f.value.text} | {_RESPONSES[f.value.response]} | {f.value.clears} | {f.value.remedy}"
        for f in Fault
    ]
    return _table("Code | The operator reads | Response | Clears | Remedy", rows)


def _vectors() -> str:
    codec, rows = MabxCanCodec(load_dbc(config.MABX_DBC)), []
    setpoints = (
        IDLE,
        Setpoint(DriveMode.DRIVE, 1.25, -0.1),
        Setpoint(DriveMode.FALLBACK, -1.5, 0.02),
        Setpoint(DriveMode.HOLD, -1, 0),
    )
    for counter, setpoint in enumerate(setpoints):
        frame = codec.encode(setpoint)
        rows.append(
            f"{counter} | {setpoint.mode.name.title()} | {setpoint[1]:g} | {setpoint[2]:g} | `{frame.data.hex(' ')}`"
        )
    datagrams = "".join(
        f"    {order:<7} {pack(Datagram(7, 5, frame), order).hex(' ', 4)}\n" for order in ("big", "little")
    )
    return _table("Counter | Mode | Accel | YawRate | Frame 0x110", rows) + (
        f"\nThe last frame over UDP, with sequence 7 and echo 5:\n\n{datagrams}"
    )


def _constants() -> str:
    """Those that are numbers, or rows of them. The reason is the comment on the same line."""
    folder, sections = Path(planning.__file__).parent, []
    for path in sorted(folder.rglob("*.py")):
        rows = []
        for line in path.read_text(encoding="utf-8").splitlines():
            if found := _CONSTANT.fullmatch(line):
                names = found["names"].split(", ")
                units = dict.fromkeys(_unit(name) for name in names)
                listed = ", ".join(f"`{name.lstrip('_')}`" for name in names)
                rows.append(f"{listed} | `{found['values']}` | {', '.join(units)} | {found['reason'] or ''}")
        if rows:
            sections.append(f"### `{path.relative_to(folder)}`\n\n" + _table("Name | Value | Unit | Reason", rows))
    return "\n".join(sections)


def _unit(name: str) -> str:
    return next((unit for suffix, unit in _UNITS.items() if name.endswith(suffix)), "1")


def regenerated(page: str) -> str:
    makers = {
        "configuration": lambda: "\n".join(_sections(ServiceConfig, "")),
        "faults": _faults,
        "vectors": _vectors,
        "constants": _constants,
    }
    return _BLOCK.sub(lambda match: f"{match[1]}{makers[match[2]]()}{match[3]}", page)


if __name__ == "__main__":
    for path in Path("docs").glob("*.md"):
        path.write_text(regenerated(path.read_text(encoding="utf-8")), encoding="utf-8")
