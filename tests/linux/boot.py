"""Boots the guest, which has no network, and runs `guest_checks.py` in it.

    python tests/linux/boot.py FOLDER [OPTIONS OF PYTEST]

FOLDER is what `prepare.sh` made. The guest's output and journal stay in FOLDER/job.
"""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from contextlib import contextmanager, suppress
from pathlib import Path

from smpc.controller.files.yaml_file import load_model
from smpc.deploy import bundle

CHECKOUT = Path(__file__).resolve().parents[2]
WITHIN_S = 3 * 3600
ANY_PROCESSOR = {"NUMBA_CPU_NAME": "generic"}
SLOWDOWN = 8  # of the guest's clock, so that the service keeps its deadlines as on a real PC


def shared(tag, folder, writable=False):
    path = str(folder).replace(",", ",,")
    return [
        "-virtfs",
        f"local,path={path},mount_tag={tag},security_model=none,multidevs=remap,readonly={'off' if writable else 'on'}",
    ]


def machine(folder):
    """Emulated in software: a CI runner is itself a guest, where KVM is missing or may hang."""
    # The guest counts time by the host's cycles. Told that they come faster, it runs its clock slower.
    host_mhz = float(re.search(r"cpu MHz\s*: ([\d.]+)", Path("/proc/cpuinfo").read_text())[1])
    clock = f"tsc_early_khz={round(1000 * host_mhz * SLOWDOWN)} tsc=reliable clocksource=tsc"
    return [
        *("qemu-system-x86_64", "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot"),
        *("-accel", "tcg", "-cpu", "Nehalem", "-m", "4G", "-smp", "2"),
        *("-kernel", folder / "vmlinuz", "-initrd", folder / "initramfs.cpio"),
        *("-append", f"console=ttyS0 quiet panic=-1 mitigations=off {clock}"),
        *("-serial", f"file:{folder}/job/console"),
    ]


@contextmanager
def serial_cable():
    """The guest's two ends. Like a wire it loses what nobody reads; joined directly, QEMU would wait for itself."""
    pairs = [socket.socketpair() for _ in range(2)]

    def relay(source, target):
        target.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 32_768)
        with suppress(OSError):
            while data := source.recv(4096):
                with suppress(BlockingIOError):
                    target.send(data, socket.MSG_DONTWAIT)

    for ours in (pairs, pairs[::-1]):
        threading.Thread(target=relay, args=(ours[0][0], ours[1][0]), daemon=True).start()
    with pairs[0][1] as first, pairs[1][1] as second:
        yield first, second


def wiring(cable_ends):
    """Two buses, each with a card for the service and one for the bench; two serial adapters on one cable."""
    options = ["-object", "can-bus,id=car", "-object", "can-bus,id=mabx", "-device", "qemu-xhci"]
    for slot, bus in zip(range(0x10, 0x14), ["car", "mabx"] * 2, strict=True):
        options += ["-device", f"kvaser_pci,canbus={bus},addr={slot:x}"]
    for number, end in enumerate(cable_ends, 1):
        options += ["-chardev", f"socket,id=end{number},fd={end.fileno()}"]
        options += ["-device", f"usb-serial,chardev=end{number},port={number},serial=END{number},always-plugged=on"]
    return options


def boot(folder, command):
    job = folder / "job"
    folders = [Path(path) for path in sorted({str(CHECKOUT), sys.base_prefix, sys.prefix})]
    folders = [
        path for path in folders if not any(path.is_relative_to(o) for o in [Path("/usr"), *folders] if o != path)
    ]
    folders = [path for path in folders if path != Path("/usr")]
    (job / "folders").write_text("".join(f"{path}\n" for path in folders))
    (job / "run.sh").write_text(f"cd {shlex.quote(str(CHECKOUT))}\nexec {shlex.join(map(str, command))}\n")
    (job / "output").touch()
    mounts = [*shared("usr", "/usr"), *shared("modules", folder / "kernel/lib/modules"), *shared("job", job, True)]
    for number, path in enumerate(folders):
        mounts += shared(f"folder{number}", path)
    with (
        serial_cable() as ends,
        subprocess.Popen(
            [*machine(folder), *wiring(ends), *mounts],
            stdin=subprocess.DEVNULL,
            pass_fds=[end.fileno() for end in ends],
        ) as guest,
        (job / "output").open(errors="replace") as output,
    ):
        end_s = time.monotonic() + WITHIN_S
        try:
            while guest.poll() is None and time.monotonic() < end_s:
                time.sleep(1)
                sys.stdout.write(output.read())
                sys.stdout.flush()
        finally:
            guest.kill()
        sys.stdout.write(output.read())
    if not (job / "status").exists():
        sys.exit(f"The guest did not finish. See {job / 'console'}.")
    return int((job / "status").read_text())


def new_job(folder):
    shutil.rmtree(folder / "job", ignore_errors=True)
    (folder / "job").mkdir()
    subprocess.run([sys.executable, "-m", "smpc", "bundle", "--out", folder / "job/bundle"], check=True)
    add_compiled_kernels(folder / "job/bundle")


def add_compiled_kernels(folder):
    """The installer would compile them, which takes over half an hour under software emulation."""
    (wheel,) = folder.glob("wheels/smpc-*.whl")
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(wheel, "a") as packed:
        packed.extractall(scratch)
        subprocess.run(
            [sys.executable, "-m", "smpc", "self-test"], cwd=scratch, env=os.environ | ANY_PROCESSOR, check=True
        )
        for path in Path(scratch).rglob("*.nb[ic]"):
            packed.write(path, path.relative_to(scratch))
    bundle.seal(folder, load_model(bundle.Manifest, folder / "bundle.yaml"))


if __name__ == "__main__":
    new_job(prepared := Path(sys.argv[1]).resolve())
    pytest = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "-v", "tests/linux/guest_checks.py"]
    # The bench needs no compiled code, and compiling for the guest's processor takes minutes.
    environment = ["env", "NUMBA_DISABLE_JIT=1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1"]
    sys.exit(boot(prepared, [*environment, *pytest, *sys.argv[2:]]))
