"""Every way to write a term in a model's tokens, as a graph. So no `bpe.model` is needed."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.tokens import Tokens, written_forms
from kws_plugin.acoustic.topology import BLANK
from kws_plugin.errors import InputError

NODE = np.dtype(
    [
        ("first_arc", "i4"),  # counted from the term's first
        ("end_arc", "i4"),
        ("size", "f4"),  # of the text so far, in letters
        ("word_size", "f4"),  # of the word that ends here; 0 inside a word
    ],
    align=True,
)
# The `choice`s along a path add up to the number of its words: see `Spellings.reading`.
ARC = np.dtype([("token", "i4"), ("target", "i4"), ("choice", "i8")], align=True)
_BYTE = re.compile(r"<0x([0-9A-Fa-f]{2})>")  # sentencepiece's fallback
_UNSPACED = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR")
_UNSPACED_LETTERS = 3  # what a character of those scripts is worth
_MOST_READINGS = 2**62


class Spellings(NamedTuple):
    """Paths run from the first node to the last."""

    nodes: np.ndarray
    arcs: np.ndarray
    slots: tuple[tuple[str, ...], ...]

    def reading(self, choice: int) -> tuple[str, ...]:
        """The words of a path."""
        words = []
        for slot in self.slots:
            choice, index = divmod(choice, len(slot))
            words.append(slot[index])
        return tuple(words)


class Vocabulary:
    """Texts are in lower case and UTF-8, so that models with capitals or byte fallback need no more."""

    def __init__(self, tokens: Tokens) -> None:
        self.unknown = tokens.topology.unit_ids.get("<unk>", BLANK)  # it counts as a blank
        self._tokens = tokens
        self._ids: dict[bytes, list[int]] = {}
        for token, (name, text) in enumerate(zip(tokens.topology.units, tokens.texts, strict=True)):
            if written := bytes.fromhex(byte[1]) if (byte := _BYTE.fullmatch(name)) else text.encode():
                self._ids.setdefault(written if byte else text.lower().encode(), []).append(token)
        self._longest, self._has_spaces = max(map(len, self._ids), default=0), bool(tokens.opens_word.any())
        self._marks = [token for token, text in enumerate(tokens.texts) if _is_punctuation(text.strip())]
        # After these, the word before is over.
        self.ends_word = np.array([text[:1] == " " or _is_unspaced(text) for text in tokens.texts])
        self.ends_word[self._marks] = True
        self.ends_word[1:] |= not self._has_spaces

    def spellings(
        self, slots: Sequence[Sequence[str]], respellings: Mapping[str, Sequence[str]]
    ) -> Spellings:
        """Any one word of each slot in turn. Raises `InputError` if no word of some slot can be written."""
        arcs: list[tuple[int, int, int, int]] = []  # source, token, target, choice
        sizes, start, readings = [(0.0, 0.0)], 0, 1
        for slot in slots:
            texts = {
                text: index * readings * (readings * len(slot) <= _MOST_READINGS)
                for index, word in reversed(list(enumerate(slot)))
                for way in (word, *respellings.get(word, ()))
                for text in self._texts(way)
            }
            if not texts:
                query = " ".join(slot[0] for slot in slots)
                raise InputError(f"the query {query!r}", f"this model cannot spell {slot[0]!r}")
            end, before = len(sizes) + sum(len(text) - 1 for text in texts), sizes[start][0]
            arcs += [(start, mark, start, 0) for mark in self._marks if start]
            for text, choice in texts.items():
                nodes = [start, *range(len(sizes), len(sizes) + len(text) - 1), end]
                sizes += [(before + at / len(text) * _size(text), 0.0) for at in range(1, len(text))]
                arcs += [(nodes[a], token, nodes[b], choice * (a == 0)) for a, token, b in self._pieces(text)]
            size = sum(map(_size, texts)) / len(texts)
            sizes.append((before + size, size))
            start, readings = end, readings * len(slot)
        return _packed(sorted(arcs), sizes, slots)

    def likeliest(self, words: Sequence[str]) -> list[int]:
        """One spelling. A word in bytes, or one that was respelled, has the rarest token for each letter."""
        rarest = len(self.ends_word) - 1
        return [token for word in words for token in self._tokens.spell(word) or [rarest] * len(word)]

    def _texts(self, word: str) -> list[bytes]:
        for form in written_forms(word):
            spaces = ["", " "] if _is_unspaced(form) else [" " * self._has_spaces]
            texts = [(space + form).encode() for space in spaces]
            if form and (found := [text for text in texts if any(self._pieces(text))]):
                return found
        return []

    def _pieces(self, text: bytes) -> Iterator[tuple[int, int, int]]:
        """Each token that lies on a whole spelling, between the places where it starts and ends."""
        spans, finishing = [], {len(text)}
        for start in reversed(range(len(text))):
            for end in range(start + 1, start + self._longest + 1):
                if end in finishing and text[start:end] in self._ids:
                    spans.append((start, end))
                    finishing.add(start)
        reached = {0}
        for start, end in reversed(spans):
            if start in reached:
                reached.add(end)
                yield from ((start, token, end) for token in self._ids[text[start:end]])


def _packed(
    arcs: list[tuple[int, int, int, int]], sizes: list[tuple[float, float]], slots: Sequence[Sequence[str]]
) -> Spellings:
    nodes, firsts = (
        np.zeros(len(sizes), NODE),
        np.searchsorted([a[0] for a in arcs], np.arange(len(sizes) + 1)),
    )
    nodes["first_arc"], nodes["end_arc"] = firsts[:-1], firsts[1:]
    nodes["size"], nodes["word_size"] = zip(*sizes, strict=True)
    return Spellings(nodes, np.array([arc[1:] for arc in arcs], ARC), tuple(map(tuple, slots)))


def _size(text: bytes) -> int:
    return sum(_UNSPACED_LETTERS if _is_unspaced(letter) else 1 for letter in text.decode())


def _is_punctuation(text: str) -> bool:
    """An apostrophe goes on with its word."""
    return bool(text) and all(unicodedata.category(sign)[0] == "P" and sign not in "'’" for sign in text)


def _is_unspaced(text: str) -> bool:
    return bool(text) and unicodedata.name(text[0], "").startswith(_UNSPACED)
