"""What to do about a flawed part of a map."""

from collections.abc import Iterator
from contextlib import contextmanager

from smpc.controller.files.text import InputError


class Flaws:
    """A scene that is to be judged must be sound. A route needs only its own part of the map, and notes the rest."""

    def __init__(self, *, tolerated: bool) -> None:
        self.found: list[str] = []
        self._tolerated = tolerated

    def note(self, error: InputError) -> None:
        if not self._tolerated:
            raise error from None
        self.found.append(str(error))

    @contextmanager
    def skipping(self) -> Iterator[None]:
        """Leaves the block at a flaw."""
        try:
            yield
        except InputError as error:
            self.note(error)


STRICT = Flaws(tolerated=False)
