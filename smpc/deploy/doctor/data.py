"""Checks of what arrives. They go by the service's own faults, so that doctor and service agree."""

import time
from collections.abc import Iterator
from contextlib import closing, suppress

from smpc.controller.safety.faults import Fault
from smpc.controller.service.config import NavLink, ServiceConfig
from smpc.deploy.doctor.check import Check, Verdict, from_error
from smpc.deploy.doctor.observe import Observation
from smpc.firmware_bridge.errors import BridgeError
from smpc.firmware_bridge.nav.ncom import NcomDecoder
from smpc.firmware_bridge.nav.nmea_sentences import SentenceReader
from smpc.firmware_bridge.transports.serial_port import SerialReader

_BAUDS = (115_200, 230_400, 57_600, 38_400, 19_200, 9600, 460_800)
_PROBE_S = 0.3
_STRAY_BYTES = 200  # listening may begin inside a packet


def data_checks(given: ServiceConfig, seen: Observation) -> Iterator[Check]:
    yield (nav := _nav_link(given.nav, seen))
    if nav.verdict is Verdict.FAILED:
        yield Check("position", Verdict.SKIPPED, "needs the OxTS link")
    else:
        yield _by_faults("position", seen, "fresh and accurate", Fault.NAV_LOST, Fault.NAV_DEGRADED, Fault.NAV_JUMP)
    yield _vehicle(given, seen)
    yield _echo(given, seen)
    yield _traffic(given, seen)


def _by_faults(name: str, seen: Observation, good: str, *faults: Fault) -> Check:
    """Some fault is present at first, until all data has come. One that returns after that is a drop-out."""
    present = [next(((f, tick[f.code]) for f in faults if f.code in tick), None) for tick in seen.faults]
    since_good = present[present.index(None) :] if None in present else present
    if not (latest := next(filter(None, reversed(since_good)), None)):
        return Check(name, Verdict.OK, good)
    remedy = latest[0].value.remedy
    found = latest[1].removesuffix(f". {remedy}")
    if present[-1]:
        return Check(name, Verdict.FAILED, found, remedy)
    return Check(name, Verdict.WARNING, f"at times: {found}", remedy)


def _nav_link(link: NavLink, seen: Observation) -> Check:
    name, sample = "oxts link", seen.nav_sample
    way = f"{link.port} at {link.baud} baud" if link.udp is None else f"UDP port {link.udp.port}"
    if "nav" in seen.unopened:
        return from_error(name, seen.unopened["nav"])
    if "nav" in seen.troubles:
        return from_error(name, seen.troubles["nav"])
    if sample is None and Fault.NAV_LOST.code in seen.faults[-1]:
        return Check(name, Verdict.WARNING, f"the service holds {way}", "Stop it, and doctor can try the baud rates.")
    if sample == b"":
        remedy = "Check nav.udp.sender and the network" if link.udp else "Check the cable, which may need to be crossed"
        return Check(name, Verdict.FAILED, f"nothing arrives on {way}", f"{remedy}, and that the unit's output is on.")
    if sample and (found := _format_of(sample)) != link.format:
        if found:
            return Check(name, Verdict.FAILED, f"{way} carries {found.upper()}", f"Set nav.format to {found}.")
        return Check(name, Verdict.FAILED, f"bytes arrive on {way}, but no {link.format.upper()}", _baud_remedy(link))
    if (skipped := seen.counters["nav_skipped_bytes"]) > _STRAY_BYTES:
        remedy = "Check the cable's shield, and that the baud rate can carry the output rate."
        return Check(name, Verdict.WARNING, f"{skipped} damaged bytes on {way}", remedy)
    return Check(name, Verdict.OK, f"{link.format.upper()} on {way}")


def _format_of(sample: bytes) -> str | None:
    return "ncom" if NcomDecoder().packets(sample) else "nmea" if SentenceReader().feed(sample) else None


def _baud_remedy(link: NavLink) -> str:
    for baud in _BAUDS:
        if link.port and baud != link.baud:
            with suppress(BridgeError), closing(SerialReader(link.port, baud)) as port:
                time.sleep(_PROBE_S)
                if found := _format_of(port.read(0.0)):
                    also = "" if found == link.format else f", and nav.format to {found}"
                    return f"Set nav.baud to {baud}{also}."
    return "Set the unit's output to NCOM, and check its baud rate and that this is its port."


def _vehicle(given: ServiceConfig, seen: Observation) -> Check:
    name = "vehicle signals"
    if given.can is None:
        return Check(name, Verdict.SKIPPED, "no can in the configuration")
    if "can" in seen.unopened:
        return from_error(name, seen.unopened["can"])
    if "can" in seen.troubles:
        return from_error(name, seen.troubles["can"])
    if seen.can_frames == 0:
        remedy = "Check the ignition, the cable, its termination and the bit rate."
        return Check(name, Verdict.FAILED, f"no frame arrives on {given.can.channel}", remedy)
    check = _by_faults(name, seen, "every signal of the profile is valid", Fault.CAN_LOST, Fault.SPEED_MISMATCH)
    if check.verdict is Verdict.OK and (lost := seen.counters.get("can_overflowed_frames")):
        return Check(
            name, Verdict.WARNING, f"{lost} frames came faster than they were read", "Find who floods the bus."
        )
    if check.verdict is Verdict.OK and (errors := seen.counters["can_error_frames"]):
        return Check(name, Verdict.WARNING, f"{errors} error frames", "Check the termination and the stub's length.")
    return check


def _echo(given: ServiceConfig, seen: Observation) -> Check:
    name = "mabx echo"
    if seen.shadow:
        return Check(name, Verdict.SKIPPED, "nothing is sent in shadow")
    if "mabx" in seen.unopened:
        return from_error(name, seen.unopened["mabx"])
    if "can" in seen.unopened and given.shares_bus:
        return Check(name, Verdict.SKIPPED, "needs the vehicle's bus")
    if seen.rival_id is not None:
        remedy = "Stop the other controller, or give the MABX a bus of its own as mabx.can."
        return Check(name, Verdict.FAILED, f"something else sends our ID {seen.rival_id:#x}", remedy)
    if "mabx" in seen.troubles:
        return from_error(name, seen.troubles["mabx"])
    check = _by_faults(name, seen, "it echoes our frames, and its limits fit", Fault.ECHO_LOST, Fault.MABX_MISMATCH)
    if check.verdict is Verdict.OK and (text := seen.faults[-1].get(Fault.MABX_RELEASED.code)):
        return from_error(name, text)._replace(verdict=Verdict.WARNING)
    return check


def _traffic(given: ServiceConfig, seen: Observation) -> Check:
    if given.traffic is None:
        return Check("traffic", Verdict.SKIPPED, "no traffic link in the configuration")
    if "traffic" in seen.unopened:
        return from_error("traffic", seen.unopened["traffic"])
    return _by_faults("traffic", seen, "fresh messages arrive", Fault.TRAFFIC_LOST)
