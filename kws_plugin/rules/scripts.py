"""`ABOUT`: a script is found by its pairs of neighbouring words, so a wrong word costs only itself."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from rapidfuzz.distance import LCSseq

from kws_plugin.rules.verdict import LEAST_SCORE, RuleHit
from kws_plugin.text.normalise import plain_typography, without_accents

MAX_SCRIPT_WORDS = 60
_SHARE = 2 / 3  # of its words, which must be heard
_LEAST_SHARE = 0.3  # of a near miss
_SHARE_WORTH_READING = 0.4  # under it, the transcript's stray words would seldom make up the rest
_MISHEARD = 0.15  # the chance that a word was said though it was not heard, amid others that were
_LONGEST_PAUSE, _WORD_SECONDS = 4.0, 0.5
_LEAST_LETTERS = 3  # of a first or a last word that is also listened for alone
_BLANK = re.compile(r"\[[^]]*]|\{[^}]*}|<[^>]*>|_{2,}")  # as in "my name is [name]"
_WORD = re.compile(r"[$€£]?\w(?:[^\s/()|*~\\–—…]*[\w%])?")

# A pair's or a word's hit: its times, its range of the script's words, its score and whether it is accepted.
_Piece = tuple[float, float, int, int, float, bool]
# A transcript's words, from a channel and two times: each one's text, start, end and score.
Transcribed = Callable[[int, float, float], Sequence[tuple[str, float, float, float | None]]]


class Match(NamedTuple):
    hit: RuleHit
    settled: float  # once all the hits that start before this second are in, it cannot grow


@dataclass(frozen=True)
class Script:
    text: str
    words: tuple[str, ...]
    pieces: dict[str, list[tuple[int, int]]]  # each term, and the ranges of words that it stands for

    @classmethod
    def of(cls, text: str) -> "Script":
        words, pieces = list[str](), defaultdict[str, list[tuple[int, int]]](list)
        for run in _BLANK.split(text):
            first = len(words)
            words += _WORD.findall(run)
            edges = sorted({first, len(words) - 1}) if len(words) > first else []
            alone = [(n, n + 1) for n in edges if len(edges) == 1 or len(words[n]) >= _LEAST_LETTERS]
            for start, end in [*((n, n + 2) for n in range(first, len(words) - 1)), *alone]:
                pieces[" ".join(words[start:end])].append((start, end))
        return cls(text, tuple(words), dict(pieces))

    @property
    def longest(self) -> float:
        """In seconds, the most that saying it may take."""
        return len(self.words) * (_LONGEST_PAUSE + 2 * _WORD_SECONDS)

    @property
    def longest_gap(self) -> float:
        """In seconds, between two words that are heard, if all the others are not."""
        return _LONGEST_PAUSE + _WORD_SECONDS * len(self.words)

    def matches(self, hits: Mapping[str, Sequence[RuleHit]], transcribed: Transcribed | None) -> list[Match]:
        """In order of time, near misses too. A transcript adds the words that are in no pair."""
        by_channel = defaultdict[int, list[_Piece]](list)
        for term, ranges in self.pieces.items():
            for _, channel, start, end, score, accepted, _, _ in hits.get(term, ()):
                for first, after in ranges:
                    by_channel[channel].append((start, end, first, after, score, accepted))
        if not by_channel:
            return []
        found = (
            self._match(chain, channel, transcribed)
            for channel, pieces in by_channel.items()
            for chain in _chains(sorted(pieces), len(self.words))
        )
        return sorted((one for one in found if one.hit.score >= LEAST_SCORE), key=lambda one: one.hit.start)

    def _match(self, chain: list[_Piece], channel: int, transcribed: Transcribed | None) -> Match:
        count, text = len(self.words), ""
        chances, is_heard = [_MISHEARD] * count, [False] * count
        for _, _, first, after, score, accepted in chain:
            for n in range(first, after):
                if score > chances[n]:
                    chances[n] = score
                is_heard[n] |= accepted
        (start, _, skipped, *_), (_, end, _, reached, *_) = chain[0], chain[-1]
        settled = end + self.longest_gap if not is_heard[-1] else -math.inf
        if transcribed and count * _SHARE_WORTH_READING <= sum(is_heard) < count:
            words = transcribed(
                channel, start - _WORD_SECONDS * skipped, end + _WORD_SECONDS * (count - reached)
            )
            text, keys = " ".join(word[0] for word in words), [_key(word[0]) for word in words]
            for block in LCSseq.editops(list(map(_key, self.words)), keys).as_matching_blocks():
                for n, word in enumerate(words[block.b : block.b + block.size], block.a):
                    chances[n], is_heard[n] = max(chances[n], word[3] or 0.5), True
        needed = math.ceil(_SHARE * count - 1e-9)
        missing = tuple(word for word, heard in zip(self.words, is_heard, strict=True) if not heard)
        score, accepted = round(_at_least(needed, chances), 6), count - len(missing) >= needed
        return Match(RuleHit(self.text, channel, start, end, score, accepted, text, missing), settled)


@lru_cache(1 << 14)
def _key(word: str) -> str:
    return "".join(filter(str.isalnum, without_accents(plain_typography(word)).casefold()))


def _at_least(needed: int, chances: Sequence[float]) -> float:
    """The probability that so many of these independent events happen."""
    by_failures = [1.0] + [0.0] * (len(chances) - needed)
    for chance in chances:
        fewer = 0.0
        for failures, own in enumerate(by_failures):
            by_failures[failures], fewer = own * chance + fewer * (1 - chance), own
    return min(sum(by_failures), 1.0)


def _chains(pieces: list[_Piece], words: int) -> Iterator[list[_Piece]]:
    """Runs of pieces in the script's order. Of those that overlap, the best."""
    totals, links, records = list[float](), list[int](), list[float]()  # the last are the best totals so far
    for start, _, first, after, score, _ in pieces:
        whole, link = score * (after - first), -1
        best, oldest = whole, start - _LONGEST_PAUSE - _WORD_SECONDS * (first + 4)
        for other in range(len(totals) - 1, -1, -1):
            started, ended, _, reached, _, _ = pieces[other]
            if records[other] + whole <= best or started < oldest:
                break
            if reached <= first:
                total, pause = totals[other] + whole, _LONGEST_PAUSE + _WORD_SECONDS * (first - reached)
            else:
                total, pause = totals[other] + score * (after - reached), _WORD_SECONDS
            if reached < after and total > best and start - ended <= pause:
                best, link = total, other
        records.append(best if not records or best > records[-1] else records[-1])
        totals.append(best)
        links.append(link)
    is_taken = [False] * len(pieces)
    for last in sorted(range(len(pieces)), key=totals.__getitem__, reverse=True):
        if totals[last] < min(words * _LEAST_SHARE, words - 1):
            return
        chain = [last]
        while not is_taken[chain[-1]] and links[chain[-1]] >= 0:
            chain.append(links[chain[-1]])
        if not any(is_taken[chain[-1] : last + 1]):
            is_taken[chain[-1] : last + 1] = [True] * (last + 1 - chain[-1])
            yield [pieces[number] for number in reversed(chain)]
