"""The one error that users are meant to see."""

from os import PathLike


class InputError(Exception):
    """Bad input. The message names the source, the place in it and the cause."""

    def __init__(self, source: str | PathLike[str], cause: str, place: str | int | None = None) -> None:
        super().__init__(source, cause, place)
        self.source, self.cause = str(source), cause
        self.place = f"line {place}" if isinstance(place, int) else place

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, self.place, self.cause) if part)
