"""Rewrites the tables of the manual that come from the code: `make docs`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from smpc import config
from smpc.controller.files.yaml_file import inner_model
from smpc.controller.safety.faults import Fault
from smpc.controller.service.config import ServiceConfig
from smpc.firmware_bridge.dbc import load_dbc
from smpc.firmware_bridge.mabx.can_codec import MabxCanCodec
from smpc.firmware_bridge.mabx.udp_codec import Datagram, pack
from smpc.firmware_bridge.messages import IDLE, DriveMode, Setpoint

_BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_RESPONSES = ("reported only", "blocks engaging", "fallback", "disengages")


def _table(header: str, rows: list[str]) -> str:
    return "\n".join([f"| {header} |", "|---" * (header.count("|") + 1) + "|", *(f"| {row} |" for row in rows)]) + "\n"


def _allowed(field: FieldInfo) -> str:
    if get_origin(field.annotation) is Literal:
        return ", ".join(map(str, get_args(field.annotation)))
    bounds = [f"{getattr(rule, name):.10g}" for rule in field.metadata for name in ("ge", "le") if hasattr(rule, name)]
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


def regenerated(page: str) -> str:
    makers = {"configuration": lambda: "\n".join(_sections(ServiceConfig, "")), "faults": _faults, "vectors": _vectors}
    return _BLOCK.sub(lambda match: f"{match[1]}{makers[match[2]]()}{match[3]}", page)


if __name__ == "__main__":
    for path in Path("docs").glob("*.md"):
        path.write_text(regenerated(path.read_text(encoding="utf-8")), encoding="utf-8")
