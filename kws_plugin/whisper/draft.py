"""A cheaper recogniser's text, as a guess at Whisper's next tokens.

One run of the decoder checks several guesses in about the time of two single tokens, since most of that time
goes on reading the weights. A wrong guess costs only its share of the run.
"""

from collections.abc import Sequence

_GUESSES, _UNSURE_GUESSES = 7, 2  # where the text agrees with the draft, and where it has left it
_BEHIND, _AHEAD, _AGREEING = 3, 8, 3  # how far from its place a text may rejoin, and how many tokens count


class Draft:
    def __init__(self, tokens: Sequence[int]) -> None:
        self._tokens, self._place, self._written = list(tokens), 0, 0

    def after(self, written: Sequence[int]) -> list[int]:
        """The guesses that follow these tokens, which must have grown since the last call."""
        expected, self._written = self._place + len(written) - self._written, len(written)
        near = range(max(1, expected - _BEHIND), min(len(self._tokens), expected + _AHEAD) + 1)
        agreed, _, place = max(
            ((self._agreed(written, n), -abs(n - expected), n) for n in near), default=(0, 0, 0)
        )
        self._place = place if agreed else expected
        count = _GUESSES if agreed or not written else _UNSURE_GUESSES
        return self._tokens[self._place : self._place + count]

    def _agreed(self, written: Sequence[int], place: int) -> int:
        most = min(_AGREEING, len(written), place)
        return next((n for n in range(most) if written[-1 - n] != self._tokens[place - 1 - n]), most)
