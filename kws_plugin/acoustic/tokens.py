"""The outputs of a CTC model that writes text: letters with a separator between words, or subwords."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from math import log
from pathlib import Path

import numpy as np

from kws_plugin.acoustic.graph import Spelling
from kws_plugin.acoustic.topology import ctc_topology
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_bytes, read_symbols
from kws_plugin.text.lexicon import SILENCE, Lexicon

TOKENS, PIECES = "tokens.txt", "bpe.model"
DISAMBIGUATION = re.compile(r"#\d+")
WORD_START = "▁"  # sentencepiece's mark
_PIECE_COST, _WAYS_BEAM, _MOST_WAYS = 1.0, 1.5, 3  # nats, nats, and spellings of a word
_SPECIAL = re.compile(r"<.+>|\[.+\]")
_LIGATURES = str.maketrans(
    {"œ": "oe", "æ": "ae", "ß": "ss", "ø": "o", "ł": "l", "đ": "d", "ð": "th", "þ": "th"}
)


def read_tokens(path: Path) -> list[str]:
    """Without the disambiguation symbols, which are no outputs of a model."""
    return [token for token in read_symbols(path) if not DISAMBIGUATION.fullmatch(token)]


def read_pieces(path: Path) -> bytes:
    """A sentencepiece model, or nothing if there is no such file."""
    if not path.exists():
        return b""
    try:
        _splitter(pieces := read_bytes(path))
    except RuntimeError as error:
        raise InputError(path, "this is not a sentencepiece model, or it is truncated") from error
    return pieces


def _splitter(pieces: bytes) -> Callable[[str], list[str]]:
    import sentencepiece

    return partial(sentencepiece.SentencePieceProcessor(model_proto=pieces or b"?").encode, out_type=str)


def written_forms(word: str) -> tuple[str, ...]:
    """As it is, and then as a model that lacks some of its letters would write it."""
    word = word.strip("-")
    letters = unicodedata.normalize("NFKD", word.translate(_LIGATURES))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return word, plain, plain.replace("'", "")


class Tokens:
    """`names` starts with the blank. Words are split by `split`, by the `pieces`, or else by guess."""

    def __init__(
        self,
        names: Sequence[str],
        separator: str = "|",
        pieces: bytes = b"",
        split: Callable[[str], list[str]] | None = None,
    ) -> None:
        self.topology = ctc_topology([SILENCE, *names[1:]], marks_word_ends=False)
        self.pieces, self._encode = pieces, _splitter(pieces) if pieces else split
        self.separator = names.index(separator) if separator in names[1:] else None
        self.texts = ["" if _SPECIAL.fullmatch(name) else name.replace(WORD_START, " ") for name in names]
        self.texts[0] = ""
        if self.separator:
            self.texts[self.separator] = " "
        self._ids = {text: index for index, text in enumerate(self.texts) if text}
        self._upper = sum(map(str.isupper, self._ids)) > sum(map(str.islower, self._ids))
        self._longest = max(map(len, self._ids), default=0)
        self.opens_word = np.array([text.startswith(" ") for text in self.texts])

    def spell(self, word: str) -> Spelling:
        """With the separator that follows it. Empty if the model lacks a letter, even without accents."""
        return next(iter(self.ways(word)), ())

    def ways(self, word: str) -> list[Spelling]:
        """Its one spelling; or, where nothing says how the model splits words, the likeliest few."""
        forms = (form.upper() if self._upper else form for form in written_forms(word))
        return next(filter(None, map(self._split, forms)), [])

    def spellings(self, word: str, lexicon: Lexicon) -> list[Spelling]:
        """Its own, and those that a user gave."""
        words = word, *lexicon.respellings.get(word, ())
        return list(dict.fromkeys(way for one in words for way in self.ways(one)))

    def read(self, path: Iterable[int]) -> str:
        """The text of outputs from which repeats have been removed."""
        return "".join(self.texts[output] for output in path).lower()

    def _split(self, word: str) -> list[Spelling]:
        if self._encode:
            ids = tuple(self._ids.get(piece.replace(WORD_START, " "), 0) for piece in self._encode(word))
            return [ids] if ids and all(ids) else []
        text = f"{word} " if self.separator else " " * bool(self.opens_word.any()) + word
        # sentencepiece lists its pieces from the commonest down, so Zipf's law stands in for their scores.
        best: list[list[tuple[float, Spelling]]] = [[(0.0, ())]]  # for each beginning of the text
        for end in range(1, len(text) + 1):
            ways = [
                (cost + log(token) + _PIECE_COST, (*spelling, token))
                for start in range(max(0, end - self._longest), end)
                if (token := self._ids.get(text[start:end]))
                for cost, spelling in best[start]
            ]
            best.append(sorted(ways)[:_MOST_WAYS])
        return [spelling for cost, spelling in best[-1] if spelling and cost <= best[-1][0][0] + _WAYS_BEAM]
