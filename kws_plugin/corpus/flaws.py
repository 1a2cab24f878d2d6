"""A flaw in one place of a corpus costs that place alone, and is counted in a warning."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from kws_plugin.errors import InputError

_SHOWN = 3  # places of one file
_FEW = 10  # more losses than this, if they are most of what was read, are no stray flaws
log = logging.getLogger(__name__)


class Flaws:
    """Used in a `with`, at whose end it warns. If little or nothing was sound, it raises the first flaw."""

    def __init__(self) -> None:
        self._sound, self._lost, self._mended = 0, list[InputError](), list[InputError]()

    @contextmanager
    def place(self) -> Iterator[None]:
        """For one line, segment or file. After an `InputError`, it is left out."""
        try:
            yield
            self._sound += 1
        except InputError as error:
            self.leave_out(error)

    def leave_out(self, flaw: InputError) -> None:
        self._lost.append(flaw.with_traceback(None))

    def mend(self, flaw: InputError) -> None:
        self._mended.append(flaw.with_traceback(None))

    def __enter__(self) -> "Flaws":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind:
            return
        if self._lost and (not self._sound or len(self._lost) > max(self._sound, _FEW)):
            raise self._lost[0]
        for flaws, fate in ((self._mended, "mended"), (self._lost, "left out")):
            by_source: dict[str, list[InputError]] = {}
            for flaw in flaws:
                by_source.setdefault(flaw.source, []).append(flaw)
            for source, own in by_source.items():
                shown = [str(flaw).removeprefix(f"{source}: ") for flaw in own[:_SHOWN]]
                count = "1 flawed place is" if len(own) == 1 else f"{len(own)} flawed places are"
                log.warning(
                    "%s: %s %s: %s", source, count, fate, "; ".join(shown + ["..."] * (len(own) > _SHOWN))
                )
