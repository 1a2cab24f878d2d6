"""A transcript's words, and the stretch of them that sounds most like a term."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from kws_plugin.detect.phone_match import packed
from kws_plugin.errors import InputError
from kws_plugin.rescore.rescorer import Candidate, Word
from kws_plugin.terms.readings import readings
from kws_plugin.text.languages import WITHOUT_SPACES
from kws_plugin.text.normalise import Language, normalise

_SLACK_SECONDS, _REACH_SECONDS = 0.05, 0.6  # how far from a candidate a word may lie for free, and at all
_LEAD_SECONDS, _LONGEST_TOKEN_SECONDS = 0.1, 0.5
_LETTER_SECONDS, _LETTERS_A_DIGIT, _MOST_LETTERS = 0.06, 4, 10
_FARTHEST_RESPELLING = 0.25  # edits a phone
_MOST_WRITTEN_WORDS = 5  # that are read together, as "$5 million" is
_PUNCTUATION = ' .,!?;:…"-»“”،؟।'
_JOINT = re.compile(r"[^\W\d_]['’-][^\W\d_]")
_PLAIN = re.compile(r"\s*[^\W\d_]?[a-zà-ÿ']*")


class Match(NamedTuple):
    first: int  # of the written words
    end: int
    heard: tuple[str, ...]
    edits: float  # in phones, from the term
    phones: int  # of the term
    offset: float  # seconds by which it lies outside the candidate
    is_exact: bool  # `heard` is a reading of the term


def written_words(
    pieces: Sequence[str], texts: Callable[[int, int], str], times: Sequence[float], language: Language
) -> list[Word]:
    """`pieces` are the tokens one by one, and `texts` reads a range of them, as two may share a letter.

    `times` has one more entry, for the token that ends the text.
    """
    spaced = [n for n, piece in enumerate(pieces) if not n or piece.startswith(" ")]
    starts = [
        n
        for first, end in pairwise([*spaced, len(pieces)])
        for n in range(first, end)
        if n == first or _is_joint(texts(first, n), texts(n, end), language)
    ]
    words: list[Word] = []
    for first, following in pairwise([*starts, len(pieces)]):
        end = following
        while end > first and not pieces[end - 1].strip(_PUNCTUATION):
            end -= 1
        if spoken := tuple(normalise(text := texts(first, end), language)):
            is_apart = first in spaced or language in WITHOUT_SPACES
            opens = not words or (words[-1].end_token < first and is_apart)  # after punctuation
            own = [*times[first:end], times[end]]
            if end < following or end == len(pieces):
                own[-1] = _after(pieces[end - 1], times[end - 1], times[following:-1][:1])
            words.append(Word(text, texts(end, following).rstrip(), first, end, *_extent(own, opens), spoken))
    return words


def _is_joint(left: str, right: str, language: Language) -> bool:
    """Whether two words meet with no space, as in "l'Élysée" and "sage-femme", but not in "aujourd'hui"."""
    return (language in WITHOUT_SPACES or bool(_JOINT.fullmatch(left[-2:] + right[:1]))) and (
        normalise(left, language) + normalise(right, language) == normalise(left + right, language)
    )


def _after(piece: str, time: float, next_word: Sequence[float]) -> float:
    """When a clause's last token is over, from its length.

    Punctuation does not tell: it attends to the word's last sound or to the end of the pause, by a hair.
    """
    letters = sum(_LETTERS_A_DIGIT if sign.isdigit() else sign.isalpha() for sign in piece)
    over = time + 2 * _LEAD_SECONDS + _LETTER_SECONDS * min(letters, _MOST_LETTERS)
    return min([over, *next_word])


def _extent(times: Sequence[float], opens_clause: bool) -> tuple[float, float]:
    """From the times of a word's tokens and of the next one.

    A token attends to just after its own start, but the first of a clause anywhere in the pause before it.
    """
    start, *inner, following = times
    if opens_clause:
        start = max(start, (inner[0] if inner else following) - _LONGEST_TOKEN_SECONDS)
    last = max([start, *inner])
    return start - _LEAD_SECONDS, max(
        last + _LEAD_SECONDS, min(following - _LEAD_SECONDS, last + _LONGEST_TOKEN_SECONDS)
    )


def nearest_match(words: Sequence[Word], candidate: Candidate) -> Match | None:
    """None if the transcript has no word near the candidate."""
    near = [n for n, word in enumerate(words) if _offset(word, candidate) < _REACH_SECONDS]
    if not near:
        return None
    spoken = [(n, word) for n in range(near[0], near[-1] + 1) for word in words[n].spoken]
    text, phones, lexicon = [word for _, word in spoken], candidate.phones, candidate.lexicon
    wanted = list(dict.fromkeys(tuple(phones.sounds(candidate.words, lexicon, which)) for which in (0, -1)))

    def match(first: int, end: int, heard: tuple[str, ...], edits: float, is_exact: bool) -> Match:
        offset = max(_offset(words[first], candidate), _offset(words[end - 1], candidate))
        return Match(first, end, heard, edits, max(len(wanted[0]), 1), offset, is_exact)

    matches = [
        match(spoken[one.first][0], spoken[one.end - 1][0] + 1, one.reading, 0, True)
        for one in (candidate.graph.matches(text) if candidate.graph else ())
        if one.path.role == "lead" or not one.path.has_number_slot
    ]
    # A user who gives a word's sounds does not know how Whisper would spell it.
    free = _FARTHEST_RESPELLING * len(wanted[0]) if lexicon.respellings.keys() & set(candidate.words) else -1
    for _, start, stop, edits, _ in sorted(phones.spans(packed(wanted), text, lexicon), key=lambda s: s[1:4]):
        heard, span = tuple(text[start:stop]), (spoken[start][0], spoken[stop - 1][0] + 1)
        if heard == candidate.words or edits <= free:
            matches.append(match(*span, candidate.words, 0, True))
        elif stop - start <= len(candidate.words) + 3:
            matches.append(match(*span, heard, edits, False))
    if not any(one.is_exact for one in matches):
        for first in near:
            for end in range(first + 1, min(first + _MOST_WRITTEN_WORDS, near[-1] + 1) + 1):
                if _may_be_read_as(words[first:end], candidate):
                    matches.append(match(first, end, candidate.words, 0, True))
                    break
    return min(
        matches,
        key=lambda m: (
            m.edits / m.phones + m.offset / 2 + 0.1 * (not m.is_exact),
            (m.end - m.first) * (-1 if m.is_exact and m.heard != candidate.words else 1),
        ),
    )


def _offset(word: Word, candidate: Candidate) -> float:
    return max(0.0, candidate.start - word.end - _SLACK_SECONDS, word.start - candidate.end - _SLACK_SECONDS)


def _may_be_read_as(words: Sequence[Word], candidate: Candidate) -> bool:
    """Figures, symbols and capitals can be said in several ways."""
    if all(_PLAIN.fullmatch(word.text) for word in words):
        return False
    with suppress(InputError):
        ways = readings("".join(word.text for word in words).strip(), candidate.lexicon.language)
        return any(f" {' '.join(candidate.words)} " in f" {' '.join(way)} " for way in ways)
    return False
