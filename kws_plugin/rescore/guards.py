"""Text that Whisper invents, or writes again in a loop, is dropped: too few phones are heard under it."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from kws_plugin.rescore.rescorer import Word
from kws_plugin.text.lexicon import Lexicon

_SLACK_SECONDS = 0.2  # by which Whisper's times may differ from the phones'
_SAME_SECONDS = 0.1  # a word that comes again so soon was written twice
_LEAST_SHARE, _LEAST_COPY_SHARE = 0.25, 0.6  # of its phones that a sentence needs; and each copy of a repeat
_LONGEST_LOOP, _MOST_COPIES = 12, 3  # the former in words


def founded(words: Sequence[Word], phones: np.ndarray, lexicon: Lexicon) -> list[Word]:
    """`phones` has the times at which a first pass hears any, in order."""

    def heard_share(own: Sequence[Word], of: Sequence[Word], slack: float = _SLACK_SECONDS) -> float:
        span = min(w.start for w in own) - slack, max(w.end for w in own) + slack
        written = sum(len((lexicon.pronounce(spoken) or [()])[0]) for word in of for spoken in word.spoken)
        return float(np.diff(np.searchsorted(phones, span))[0]) / max(written, 1)

    looped = {
        number
        for number, word in enumerate(words)
        if any(
            old.spoken == word.spoken and abs(old.start - word.start) < _SAME_SECONDS
            for old in words[:number]
        )
    }
    for first, size, end in _repeats([word.spoken for word in words]):
        copies = heard_share(words[first:end], words[first : first + size], 0) / _LEAST_COPY_SHARE
        looped.update(range(first + size * min(max(int(copies), 1), _MOST_COPIES), end))
    kept = [word for number, word in enumerate(words) if number not in looped]
    ends = {number for number, word in enumerate(kept, 1) if set(word.punctuation) & set(".?!…")}
    sentences = (kept[first:end] for first, end in pairwise(sorted({0, *ends, len(kept)})))
    return [word for own in sentences if heard_share(own, own) >= _LEAST_SHARE for word in own]


def _repeats(texts: Sequence[object]) -> Iterator[tuple[int, int, int]]:
    """Where the same words come several times in a row: the first word, the size of a copy, and the end."""
    for size in range(1, _LONGEST_LOOP + 1):
        run = 0  # of words that equal the one `size` before
        for end in range(size, len(texts) + 1):
            if end < len(texts) and texts[end] == texts[end - size]:
                run += 1
                continue
            if run >= size:
                yield end - run - size, size, end
            run = 0
