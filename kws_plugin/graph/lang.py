"""icefall's lang directory: its symbol tables and its lexicon."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

from kws_plugin.acoustic.tokens import DISAMBIGUATION, TOKENS, read_tokens
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_lines, read_symbols
from kws_plugin.files.writing import write_text
from kws_plugin.graph.fst import Fst, k2_arrays, save_tensors
from kws_plugin.graph.lexicon_fst import Entries, disambiguated, lexicon_fst
from kws_plugin.text.lexicon import SILENCE, UNKNOWN, Lexicon

WORDS, LEXICON = "words.txt", "lexicon.txt"
BACK_OFF, BOOSTED_BACK_OFF = "#0", "#1"
_SPOKEN_NOISE = "SPN"  # icefall's pronunciation of an unknown word
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Lang:
    """`tokens` are the model's outputs, blank first; `words` start with `<eps>` and stop before `#0`."""

    tokens: list[str]
    words: list[str]
    entries: Entries
    boosted_back_off: bool = False  # the grammar has a second back-off symbol

    @cached_property
    def _distinct(self) -> tuple[Entries, int]:
        return disambiguated(self.entries)

    @cached_property
    def token_ids(self) -> dict[str, int]:
        marks = (f"#{n}" for n in range(self._distinct[1] + 1 + self.boosted_back_off))
        return {token: index for index, token in enumerate([*self.tokens, *marks])}

    @cached_property
    def word_ids(self) -> dict[str, int]:
        last = [BACK_OFF, "<s>", "</s>"] + [BOOSTED_BACK_OFF] * self.boosted_back_off
        return {word: index for index, word in enumerate(self.words + last)}

    def disambiguated_fst(self) -> Fst:
        loops = [(BACK_OFF, BACK_OFF)] + [
            (f"#{self._distinct[1] + 1}", BOOSTED_BACK_OFF)
        ] * self.boosted_back_off
        return lexicon_fst(self._distinct[0], self.token_ids, self.word_ids, loops)

    def write(self, folder: Path) -> None:
        for name, ids in ((TOKENS, self.token_ids), (WORDS, self.word_ids)):
            write_text(folder / name, "".join(f"{symbol} {index}\n" for symbol, index in ids.items()))
        for name, entries in ((LEXICON, self.entries), ("lexicon_disambig.txt", self._distinct[0])):
            write_text(folder / name, "".join(f"{word} {' '.join(tokens)}\n" for word, tokens in entries))
        if not find_spec("torch"):
            log.warning("torch is not installed, so L.pt and L_disambig.pt are left out")
            return
        save_tensors(k2_arrays(lexicon_fst(self.entries, self.token_ids, self.word_ids)), folder / "L.pt")
        save_tensors(k2_arrays(self.disambiguated_fst()), folder / "L_disambig.pt")


def phone_lang(lexicon: Lexicon, phones: Iterable[str]) -> Lang:
    entries = [(word, phones) for word, variants in lexicon.entries.items() for phones in variants]
    tokens = list(dict.fromkeys(["<eps>", SILENCE, *phones, _SPOKEN_NOISE]))
    return Lang(tokens, ["<eps>", UNKNOWN, *lexicon.entries], [(UNKNOWN, (_SPOKEN_NOISE,)), *entries])


def read_words(path: Path) -> list[str]:
    return [w for w in read_symbols(path) if w not in ("<s>", "</s>") and not DISAMBIGUATION.fullmatch(w)]


def read_lang(folder: Path) -> Lang:
    tokens, words, entries = read_tokens(folder / TOKENS), read_words(folder / WORDS), []
    for name, kept in ((TOKENS, tokens), (WORDS, words)):
        if read_symbols(folder / name)[: len(kept)] != kept:
            raise InputError(folder / name, "#0, and <s> and </s> if they are words, should come last")
    known_tokens, known_words = set(tokens[1:]), set(words[1:])
    for number, line in read_lines(folder / LEXICON):
        word, *spelling = line.split()
        if not spelling:
            raise InputError(folder / LEXICON, f"{word!r} has no pronunciation", number)
        if not known_tokens.issuperset(spelling):
            raise InputError(
                folder / LEXICON, f"{min(set(spelling) - known_tokens)!r} is not in {TOKENS}", number
            )
        if word not in known_words:
            raise InputError(folder / LEXICON, f"{word!r} is not in {WORDS}", number)
        entries.append((word, tuple(spelling)))
    if not entries:
        raise InputError(folder / LEXICON, "there are no words")
    return Lang(tokens, words, list(dict.fromkeys(entries)))
