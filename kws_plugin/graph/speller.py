"""Any query in the tokens of someone else's lang directory: subwords, letters or phones."""

from collections.abc import Mapping
from pathlib import Path

from kws_plugin.acoustic.tokens import PIECES, WORD_START, Tokens, read_pieces
from kws_plugin.errors import InputError
from kws_plugin.graph.lang import read_lang
from kws_plugin.terms.pronunciations import with_pronunciations
from kws_plugin.terms.readings import readings
from kws_plugin.text.lexicon import Lexicon, Pronunciation, distinct_variants
from kws_plugin.text.normalise import Language


class Speller:
    def __init__(self, folder: Path, language: Language, pronunciations: Mapping[str, str]) -> None:
        self.folder, self.lang = folder, read_lang(folder)
        tokens, self._language = self.lang.tokens, language
        self._known: dict[str, list[Pronunciation]] = {}
        for word, spelling in self.lang.entries:
            self._known.setdefault(word.lower(), []).append(spelling)
        self._tokens = Tokens(tokens, pieces=read_pieces(folder / PIECES))
        sample = self.lang.entries[:: 1 + len(self.lang.entries) // 200]
        as_written = sum("".join(s).strip(WORD_START + "|").lower() == word.lower() for word, s in sample)
        self._writes_text = (folder / PIECES).exists() or as_written > len(sample) / 2
        plain = {word: distinct_variants(variants) for word, variants in self._known.items()}
        phones = None if self._writes_text else {*distinct_variants([tokens[1:]])[0]}
        self._lexicon = with_pronunciations(
            Lexicon(language, {} if self._writes_text else plain), pronunciations, phones
        )

    def readings(self, query: str) -> list[tuple[str, ...]]:
        """As typed if the lexicon has it so, as it may "e-mail"; otherwise each way that it is spoken."""
        typed = tuple(query.lower().split())
        if typed and all(word in self._known for word in typed):
            ways = [typed]
        else:
            ways = readings(query, self._language, self._lexicon)
        if not (spelled := [words for words in ways if all(map(self.spell, words))]):
            word = next(word for word in ways[0] if not self.spell(word))
            raise InputError(f"the query {query!r}", f"{self.folder} cannot spell {word!r}; try --pronounce")
        return spelled

    def spell(self, word: str) -> list[Pronunciation]:
        known, respelled = self._known.get(word, []), self._lexicon.respellings.get(word, [])
        if self._writes_text:
            forms = map(self._tokens.spell, respelled if known else [word, *respelled])
            added = [tuple(self.lang.tokens[index] for index in form) for form in forms]
        else:
            added = [
                self._stressed(p) for p in self._lexicon.pronounce(word) if p not in distinct_variants(known)
            ]
        return list(dict.fromkeys(filter(None, known + added)))

    def _stressed(self, phones: Pronunciation) -> Pronunciation:
        """Where the tokens have stress marks, the first vowel takes the stress.

        Empty if a phone is missing.
        """
        tokens: list[str] = []
        for phone in phones:
            marks = "021" if any(token.endswith("1") for token in tokens) else "120"
            token = next((phone + mark for mark in ("", *marks) if phone + mark in self.lang.token_ids), None)
            if token is None:
                return ()
            tokens.append(token)
        return tuple(tokens)
