"""From a term as it is typed to its graph of words."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, product
from typing import NamedTuple

from kws_plugin.errors import InputError
from kws_plugin.terms import variants
from kws_plugin.terms.graph import Leeway, Slot, TermGraph, WordPath
from kws_plugin.terms.learnt import LearntTerm, as_learnt
from kws_plugin.terms.number_words import number_words
from kws_plugin.terms.patterns import Piece, wordings
from kws_plugin.terms.readings import Reading, check_length, readings
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.text.normalise import WORD, plain_typography
from kws_plugin.text.spoken.ways import MAX_READINGS

Check = Callable[[Reading, Lexicon], object]  # raises `InputError` if a model cannot listen for the words
MAX_PATHS, MAX_SLOT_WORDS = 100, 1000
_MOST_FORM_SOUNDS = 12  # that a first pass listens for; a text is searched for all the forms
_LONGEST_RESPACED = 6  # words


class _Filler(NamedTuple):
    words: Slot
    leeway: Leeway = Leeway()


def term_graph(term: str | LearntTerm, lexicon: Lexicon, check: Check) -> TermGraph:
    """Without what fails the `check`.

    Raises `InputError` if the term is malformed or too wide, or if one of its wordings cannot be said.
    """
    asked = as_learnt(term)
    compiler, paths = _Compiler(asked.name, lexicon, check, asked.forms), dict[object, WordPath]()
    for path in compiler.typed() if asked.typed else ():
        paths.setdefault((path.slots, path.leeway, path.role), path)
    for text, weight in asked.readings.items():
        words = compiler.sayable(text, readings(text, lexicon.language, lexicon))[0]
        if not any(path.likeliest == words for path in paths.values()):
            paths[words] = WordPath.of(words, text, weight)
    if not paths:
        raise InputError(f"the query {asked.name!r}", "it has neither a spelling nor an example")
    return TermGraph(asked.name, tuple(paths.values()), lexicon)


def check_pronounceable(words: Reading, lexicon: Lexicon) -> None:
    for word in words:
        if not lexicon.pronounce(word):
            raise InputError(word, f"this model cannot spell {word!r}")


class _Compiler:
    def __init__(self, name: str, lexicon: Lexicon, check: Check, forms: bool) -> None:
        self._name, self._lexicon, self._check, self._forms = name, lexicon, check, forms
        self._bare = Lexicon(lexicon.language, {}, lexicon.respellings)  # with it, readings get no accents
        self._fillers: dict[tuple[str, str, bool], _Filler] = {}

    def typed(self) -> list[WordPath]:
        check_length(self._name)
        each = wordings(self._name)
        paths = [path for pieces in each for path in self._paths(pieces)]
        paths = _merged(paths) if each[1:] else paths
        if len(paths) > MAX_PATHS:
            raise self._refusal(
                f"it stands for {len(paths):,} different phrases, over the limit of {MAX_PATHS}"
            )
        if (widest := max(len(slot) for path in paths for slot in path.slots)) > MAX_SLOT_WORDS:
            raise self._refusal(f"it has {widest:,} words in one place, over the limit of {MAX_SLOT_WORDS:,}")
        said = [_lead(path) if path.has_number_slot else path for path in paths]
        whole = [path._replace(role="written") for path in paths if path.has_number_slot]
        return said + whole + [other for path in paths for other in self._respaced(path)]

    def sayable(self, text: str, ways: Sequence[Reading]) -> list[Reading]:
        passed, causes = [], []
        for words in ways:
            try:
                self._check(words, self._lexicon)
                passed.append(words)
            except InputError as error:
                causes.append(error.cause)
        if not passed:
            raise InputError(f"the query {text!r}", causes[0])
        return passed

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"the query {self._name!r}", cause)

    def _paths(self, pieces: Sequence[Piece]) -> Iterator[WordPath]:
        ranked = (list(enumerate(self._ways(piece, piece is pieces[-1]))) for piece in pieces)
        combined = sorted(islice(product(*ranked), MAX_SLOT_WORDS), key=lambda ways: sum(n for n, _ in ways))
        has_figures = any(piece.kind == "number" or re.search(r"\d", piece.text) for piece in pieces)
        has_figures &= bool(number_words(self._lexicon.language))
        written = pieces[0].text if [piece.kind for piece in pieces] == ["text"] else ""
        for ways in combined[:MAX_READINGS]:
            slots, leeway = zip(*(filler for _, way in ways for filler in way), strict=True)
            yield WordPath(slots, written, 1.0, leeway, has_figures)

    def _ways(self, piece: Piece, is_last: bool) -> list[list[_Filler]]:
        language = self._lexicon.language
        if piece.kind == "number":
            if not (words := self._usable(number_words(language))):
                raise self._refusal("{number} works in English and French alone")
            return [[_Filler(words, Leeway(is_number=True))]]
        if piece.kind == "prefix":
            return [[self._prefix(plain_typography(piece.text).lower())]]
        try:
            ways = self.sayable(piece.text, readings(piece.text, language, self._bare))
        except InputError as error:
            raise self._refusal(error.cause) from None
        # What a figure or an abbreviation is read as has no other spelling or form.
        typed, kind = plain_typography(piece.text).lower(), "forms" if self._forms else piece.kind
        return [
            [
                self._word(word, kind, is_last and n + 1 == len(words))
                if (word[1:] or language == "fr") and re.search(rf"(?<!\w){re.escape(word)}(?!\w)", typed)
                else _Filler((word,))
                for n, word in enumerate(words)
            ]
            for words in ways
        ]

    def _word(self, word: str, kind: str, is_last: bool) -> _Filler:
        if (word, kind, is_last) not in self._fillers:
            self._fillers[word, kind, is_last] = self._filler(word, kind == "forms", is_last)
        return self._fillers[word, kind, is_last]

    def _filler(self, word: str, has_forms: bool, is_last: bool) -> _Filler:
        lexicon, language = self._lexicon, self._lexicon.language
        own, unheard = variants.with_accents(word, lexicon), set[str]()
        alike = [other for one in own for other in variants.homophones(one, lexicon)]
        if has_forms:
            if not variants.has_forms(language):
                raise self._refusal(f"no dictionary has the forms of words in the language {language!r}")
            lemmas = dict.fromkeys([*own, *variants.accented_in_dictionary(word, language)])
            own = list(
                dict.fromkeys([*own, *(form for one in lemmas for form in variants.forms(one, lexicon))])
            )
        own += [
            other
            for one in own
            if one in lexicon.entries or one == word
            for other in variants.with_endings(one, lexicon, not has_forms)
        ]
        if has_forms:
            sounds = list(dict.fromkeys(str(lexicon.pronounce(one)[:1]) for one in own))[:_MOST_FORM_SOUNDS]
            unheard = {one for one in own if str(lexicon.pronounce(one)[:1]) not in sounds}
        if language == "en" and is_last:
            # A possessive sounds like a plural, so only that of a name is listened for.
            is_name = word.capitalize() in self._name or not variants.is_common_word(word, lexicon)
            own, unheard = [*own, *[f"{word}'s"] * is_name], unheard | {f"{one}'s" for one in own[is_name:]}
        words = self._usable([one for one in dict.fromkeys([*own, *alike]) if one not in unheard]) or (word,)
        is_open = language == "fr" and word not in lexicon.entries  # a name may be written with accents
        shape = re.compile(variants.accents_shape(word, language)) if is_open else None
        return _Filler(words, Leeway(frozenset(unheard), shape))

    def _prefix(self, prefix: str) -> _Filler:
        listed = variants.beginning_with(prefix, self._lexicon)
        if len(listed) > MAX_SLOT_WORDS:
            cause = f"{len(listed):,} words begin with {prefix!r}, over the limit of {MAX_SLOT_WORDS:,}"
            raise self._refusal(f"{cause}: type more of the word")
        words = [*listed, *variants.more_beginning_with(prefix, self._lexicon)]
        words += [prefix] * (len(words) < 3)  # a name, most likely
        if not (usable := self._usable(list(dict.fromkeys(words)))[:MAX_SLOT_WORDS]):
            raise self._refusal(f"this model cannot spell {prefix!r}")
        shape = re.compile(variants.accents_shape(prefix, self._lexicon.language) + ".*")
        return _Filler(usable, Leeway(shape=shape))

    def _usable(self, words: Sequence[str]) -> Slot:
        usable = []
        for word in words:
            with suppress(InputError):
                self._check((word,), self._lexicon)
                usable.append(word)
        return tuple(usable)

    def _respaced(self, path: WordPath) -> Iterator[WordPath]:
        """With two words written as one, or one as two. That sounds the same, so only a text can tell."""
        if path.has_figures or len(path.slots) > _LONGEST_RESPACED:
            return

        def with_slots(first: int, end: int, *slots: Slot) -> WordPath:
            leeway = (*path.leeway[:first], *[Leeway()] * len(slots), *path.leeway[end:])
            return WordPath((*path.slots[:first], *slots, *path.slots[end:]), leeway=leeway, role="written")

        for place, slot in enumerate(path.slots):
            if place and WORD.fullmatch(left := path.slots[place - 1][0]) and "'" not in left:
                yield with_slots(place - 1, place + 1, tuple(left + word for word in slot[:MAX_READINGS]))
            for left, right in variants.halves(slot[0], self._lexicon):
                rights = (word.removeprefix(left) for word in slot if word.startswith(left + right))
                yield with_slots(place, place + 1, (left,), tuple(rights))


def _lead(path: WordPath) -> WordPath:
    """The longest part that is sure to be said: plain words, and the word of a number next to them."""
    numbers = [place for place, leeway in enumerate(path.leeway) if leeway.is_number]
    edges = zip([0, *numbers], [*numbers, len(path.slots) - 1], strict=True)
    first, last = max(edges, key=lambda pair: pair[1] - pair[0])
    return path._replace(
        slots=path.slots[first : last + 1], leeway=path.leeway[first : last + 1], role="lead"
    )


def _merged(paths: Sequence[WordPath]) -> list[WordPath]:
    """Those that differ in one slot alone become one path."""
    for place in range(max(len(path.slots) for path in paths)):
        groups = defaultdict[object, list[WordPath]](list)
        for path in paths:
            own = path.leeway[place : place + 1]
            others = [(row[:place], row[place + 1 :]) for row in (path.slots, path.leeway)]
            is_plain = own and not own[0].is_number and not (path.has_figures and path.written)
            groups[(*others, path.has_figures) if is_plain else path].append(path)
        paths = [_joined(group, place) if group[1:] else group[0] for group in groups.values()]
    return list(paths)


def _joined(paths: Sequence[WordPath], place: int) -> WordPath:
    if len(set(paths)) == 1:
        return paths[0]
    slots, leeway, own = list(paths[0].slots), list(paths[0].leeway), [path.leeway[place] for path in paths]
    slots[place] = tuple(dict.fromkeys(word for path in paths for word in path.slots[place]))
    shapes = "|".join(dict.fromkeys(one.shape.pattern for one in own if one.shape))
    leeway[place] = Leeway(
        frozenset().union(*(one.words for one in own)), re.compile(shapes) if shapes else None
    )
    return paths[0]._replace(slots=tuple(slots), leeway=tuple(leeway), written="")
