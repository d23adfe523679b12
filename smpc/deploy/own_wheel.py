"""The running smpc as a wheel again, so that what is deployed is what was tried, however it came here."""

import base64
import hashlib
import io
import zipfile
from importlib import metadata
from pathlib import Path

import smpc
from smpc.controller.files.text import InputError

_WHEEL = "Wheel-Version: 1.0\nGenerator: smpc\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def own_wheel() -> tuple[str, bytes]:
    """Its file name and content. The same files give the same bytes."""
    try:
        installed = metadata.distribution("smpc")
    except metadata.PackageNotFoundError:
        raise InputError("this smpc is not installed. Run 'pip install .' in its folder first.") from None
    if installed.version != smpc.__version__:
        raise InputError(f"smpc {smpc.__version__} runs, but {installed.version} was installed. Install it again.")
    package, name = Path(smpc.__file__).parent, f"smpc-{installed.version}"
    paths = (path.relative_to(package.parent) for path in sorted(package.rglob("*")) if path.is_file())
    members = {
        str(path): (package.parent / path).read_bytes()
        for path in paths
        if not any(part.startswith((".", "__pycache__")) for part in path.parts)
    }
    description = installed.read_text("METADATA") or installed.read_text("PKG-INFO") or ""
    members |= {f"{name}.dist-info/METADATA": description.encode(), f"{name}.dist-info/WHEEL": _WHEEL.encode()}
    record = [f"{path},sha256={_digest(data)},{len(data)}\n" for path, data in members.items()]
    members[f"{name}.dist-info/RECORD"] = "".join([*record, f"{name}.dist-info/RECORD,,\n"]).encode()
    with zipfile.ZipFile(content := io.BytesIO(), "w") as wheel:
        for path, data in members.items():
            wheel.writestr(zipfile.ZipInfo(path), data, zipfile.ZIP_DEFLATED)
    return f"{name}-py3-none-any.whl", content.getvalue()


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()


def installed_pins() -> str:
    """Every other package here at its present version, as a constraints file."""
    versions = {found.name.lower(): found.version for found in reversed(list(metadata.distributions())) if found.name}
    return "".join(f"{name}=={version}\n" for name, version in sorted(versions.items()) if name != "smpc")
