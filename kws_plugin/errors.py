"""The one error that users are meant to see."""

from os import PathLike

from kws_plugin.files.addresses import masked
from kws_plugin.files.escaping import printable

_KEPT = 150  # characters at each end


class InputError(Exception):
    """Bad input. Its text is one line, which names the source, the place in it and the cause.

    Args:
        source: the file, or what else was given.
        cause: what is wrong with it.
        place: a line's number, or other words for where.
    """

    def __init__(self, source: str | PathLike[str], cause: str, place: str | int | None = None) -> None:
        super().__init__(source, cause, place)
        self.source, self.cause = str(source), cause
        self.place = f"line {place}" if isinstance(place, int) else place

    def __str__(self) -> str:
        """One line of a readable length, whatever it quotes from the input."""
        place, cause = (" ".join(_shortened(part or "").splitlines()) for part in (self.place, self.cause))
        return printable(": ".join(filter(None, (masked(self.source), place, cause))))


def _shortened(text: str) -> str:
    return text if len(text) <= 2 * _KEPT else f"{text[:_KEPT]} ... {text[-_KEPT:]}"
