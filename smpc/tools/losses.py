"""What a recording held that gave no row. Nothing is dropped without a count."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Losses:
    unreadable: int = 0
    first_unreadable: str = ""  # its place and what is wrong with it
    other_events: int = 0
    other_buses: Counter[str] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)

    def cannot_read(self, place: str, reason: str) -> None:
        self.unreadable += 1
        self.first_unreadable = self.first_unreadable or f"{place}: {reason}"

    def remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)

    def notes(self) -> list[str]:
        notes = []
        if self.unreadable:
            notes.append(f"{counted(self.unreadable, 'record')} could not be read, first at {self.first_unreadable}.")
        if self.other_events:
            notes.append(f"Left out {counted(self.other_events, 'event')} other than CAN frames, such as bus status.")
        notes += [f"Left out {counted(count, 'frame')} of channel {bus}." for bus, count in self.other_buses.items()]
        return notes + self.remarks


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
