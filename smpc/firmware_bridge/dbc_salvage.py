"""The sound messages of a DBC that cantools refuses as a whole.

Makers' files often have a flaw in some line that we never read. We keep the lines that lay out messages, and find the
flawed ones among them by halving.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

MOST_FLAWS = 200
_HEAD = 'VERSION ""\n'
_EXTENDED_FLAG = 1 << 31
_COMMENT = re.compile(r'^[ \t]*CM_ [^"\n]*"(?:\\"|[^"])*+"\s*;', re.MULTILINE)  # may span lines, and quote anything
_MESSAGE = re.compile(r"BO_\s+(\d{1,12})\s")
_DETAIL = re.compile(r"(?:SIG_VALTYPE_|SG_MUL_VAL_)\s+(\d{1,12})?")  # these change how a signal is decoded
_MULTIPLEXED = re.compile(r"SG_\s+\S+\s+m\d")

Complaint = Callable[[str], str | None]  # what cantools has against a text, if anything


class Line(NamedTuple):
    number: int
    text: str


class Flaw(NamedTuple):
    line: Line
    outcome: str


class HopelessError(Exception):
    """No part of the file can be trusted."""


@dataclass
class _Message:
    head: Line
    signals: list[Line] = field(default_factory=list)
    details: list[Line] = field(default_factory=list)
    is_whole: bool = True  # no line that may have been one of its signals is unknown

    def text(self) -> str:
        return "".join(f"{line.text}\n" for line in (self.head, *self.signals, *self.details))


def salvage(text: str, complaint: Complaint) -> tuple[str, list[Flaw]]:
    """A DBC of the layouts that are sound, and what became of the others."""
    flaws: list[Flaw] = []

    def sound(messages: list[_Message]) -> Iterator[_Message]:
        if len(flaws) > MOST_FLAWS:
            raise HopelessError
        if not messages or complaint(_joined(messages)) is None:
            yield from messages
        elif len(messages) > 1:
            yield from sound(messages[: len(messages) // 2])
            yield from sound(messages[len(messages) // 2 :])
        elif mended := _without_flawed_signals(messages[0], complaint, flaws):
            yield mended

    messages = [message for message in _messages(text, flaws) if _is_usable(message, flaws)]
    kept = list(sound(messages))
    if not kept:
        raise HopelessError
    return _joined(kept), sorted(flaws)


def _joined(messages: list[_Message]) -> str:
    return _HEAD + "".join(message.text() for message in messages)


def _messages(text: str, flaws: list[Flaw]) -> list[_Message]:
    text = _COMMENT.sub(lambda comment: "CM_" + "\n" * comment[0].count("\n"), text)
    messages: list[_Message] = []
    details: dict[int, list[Line]] = {}
    current: _Message | None = None
    for number, raw in enumerate(text.split("\n"), 1):
        line = Line(number, raw.strip())
        keyword = line.text.split(maxsplit=1)[0] if line.text else "//"
        if keyword == "BO_":
            messages.append(current := _Message(line))
        elif keyword == "SG_" and current:
            current.signals.append(line)
        elif keyword == "SG_":  # the line that ended the last message may have been the head of the next
            flaws.append(Flaw(line, "skipped, since it belongs to no message"))
            if messages:
                messages[-1].is_whole = False
        elif detail := _DETAIL.match(line.text):
            if detail[1] is None:
                raise HopelessError
            details.setdefault(int(detail[1]), []).append(line)
        elif not keyword.startswith("//"):
            current = None
    for message in messages:
        if head := _MESSAGE.match(message.head.text):
            message.details = details.get(int(head[1]), [])
            _flag_extended(message, int(head[1]), flaws)
    return messages


def _flag_extended(message: _Message, can_id: int, flaws: list[Flaw]) -> None:
    """An ID of more than 11 bits can only be an extended one."""

    def flagged(line: Line) -> Line:
        return line._replace(text=re.sub(r"\d+", str(can_id | _EXTENDED_FLAG), line.text, count=1))

    if 1 << 11 <= can_id < 1 << 29:
        flaws.append(Flaw(message.head, "read as a 29-bit ID, though bit 31 is not set"))
        message.head, message.details = flagged(message.head), [flagged(line) for line in message.details]


def _is_usable(message: _Message, flaws: list[Flaw]) -> bool:
    if not message.is_whole and _is_multiplexed(message):
        flaws.append(Flaw(message.head, "skipped, since its multiplexer may be missing"))
        return False
    return True


def _is_multiplexed(message: _Message) -> bool:
    return any(_MULTIPLEXED.match(line.text) for line in message.signals)


def _without_flawed_signals(message: _Message, complaint: Complaint, flaws: list[Flaw]) -> _Message | None:
    """None where the rest could be misread without them."""

    def is_sound(*signals: Line) -> bool:
        return complaint(_joined([_Message(message.head, list(signals), message.details)])) is None

    if not (_is_multiplexed(message) or message.details) and len(message.signals) <= 512 and is_sound():
        flawed = [line for line in message.signals if not is_sound(line)]
        kept = [line for line in message.signals if line not in flawed]
        if is_sound(*kept):
            flaws += [Flaw(line, "skipped") for line in flawed]
            return _Message(message.head, kept)
    flaws.append(Flaw(message.head, "skipped with its signals"))
    return None
