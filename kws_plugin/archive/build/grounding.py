"""Whisper's text laid on the first pass's lattices."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, zip_longest
from math import exp
from typing import NamedTuple

import numpy as np

from kws_plugin.archive.build.spoken_forms import Passage, passages
from kws_plugin.archive.query.unit_search import as_lattice
from kws_plugin.archive.store.alphabet import Alphabet
from kws_plugin.archive.store.entry import TEXT_WORD, TICK_SECONDS, Text, spoken_ticks
from kws_plugin.archive.store.packing import MOST_WORD_UNITS
from kws_plugin.detect import alignment
from kws_plugin.rescore.rescorer import Word
from kws_plugin.terms.readings import Reading

_SLACK_TICKS = 10  # by which Whisper's times may differ from the first pass's
_MISFIT_SCALE = 0.3  # how far the lattice decides among the readings of a figure
_MOST_READINGS, _LEAST_POSTERIOR = 5, 0.004
_LONGEST_WORD, _LONGEST_LINK = 100, 160  # ticks; the latter between two words, with a hesitation


class _Word(NamedTuple):
    text: str
    start: int
    end: int
    sounds: tuple[int, ...]
    misfit: float


class _Place(NamedTuple):
    """A passage's ways, each with its posterior. The first is the best."""

    ways: list[tuple[list[_Word], float]]
    ends_sentence: bool
    text: str  # as it was written

    @property
    def best(self) -> list[_Word]:
        return self.ways[0][0]


class Grounding:
    """For one channel, from its word and unit lattices."""

    def __init__(
        self, alphabet: Alphabet, costs: alignment.EditCosts, words: np.ndarray, arcs: np.ndarray
    ) -> None:
        self._alphabet, self._costs, self._words, self._arcs = alphabet, costs, words, arcs
        self._spoken, self._arc_ticks = spoken_ticks(arcs), arcs["tick"].copy()
        self._word_ticks = words["tick"].copy()

    def text(self, drafts: Sequence[Sequence[Word]]) -> Text:
        places, free = list[_Place](), 0
        for draft in drafts:
            places += (
                own := list(self._placed(list(passages(draft, self._alphabet.lexicon.language)), free))
            )
            free = max([free, *(way[-1].start + 1 for place in own for way, _ in place.ways)])
        rows = [row for place, after in zip_longest(places, places[1:]) for row in self._rows(place, after)]
        rows.sort(key=lambda row: row[0].start)
        sounds = [unit for word, (*_, is_best) in rows if is_best for unit in word.sounds]
        words = np.array([fields for _, fields in rows], TEXT_WORD)
        texts = {place.best[0].start: place.text for place in places if place}
        written = [texts.get(word.start, "") for word, (*_, is_best) in rows if is_best]
        return Text(words, [word.text for word, _ in rows], np.array(sounds, np.uint8), written)

    def _placed(self, said: list[Passage], free: int) -> Iterator[_Place]:
        """Every word of the best text gets a tick of its own, from `free` on."""
        starts, ends = np.rint(np.array([p[:2] for p in said]).reshape(-1, 2).T / TICK_SECONDS).astype(int)
        # The attention of one token may stray anywhere.
        steady = np.median(
            [np.append(starts[:1], starts[:-1]), starts, np.append(starts[1:], starts[-1:])], 0
        )
        for passage, start, end, own in zip(said, steady.astype(int).tolist(), ends, starts, strict=True):
            start, most = max(start, free), max(map(len, [*passage.readings, *passage.rivals]))
            place = self._place(
                passage, start, start + int(np.clip(end - own, max(most, 5), _LONGEST_WORD * most))
            )
            free = place.best[-1].start + 1
            yield place

    def _place(self, passage: Passage, start: int, end: int) -> _Place:
        ways = {way: self._spread(way, start, end) for way in [*passage.readings, *passage.rivals]}
        gains = {way: self._gain(ways[way], start, end) if len(ways) > 1 else 0 for way in passage.readings}
        merits = {
            way: prior * exp(_MISFIT_SCALE * (gains[way] - max(gains.values())))
            for way, prior in passage.readings.items()
        }
        likeliest = sorted(merits, key=lambda way: -merits[way])[:_MOST_READINGS]
        posteriors = {way: passage.probability * merits[way] / merits[likeliest[0]] for way in likeliest}
        for way, probability in passage.rivals.items():
            posteriors[way] = posteriors.get(way, 0) + probability
        kept = [way for way, posterior in posteriors.items() if posterior > _LEAST_POSTERIOR or way in merits]
        weighed = [(ways[way], min(posteriors[way], 1)) for way in kept]
        return _Place(weighed, passage.ends_sentence, passage.text)

    def _gain(self, words: Sequence[_Word], start: int, end: int) -> float:
        """A reading is aligned whole, or a word that is not said could take its neighbours' sounds.

        A longer one has more to pay for, so each is credited with half of what deleting it would cost.
        """
        sounds = tuple(unit for word in words for unit in word.sounds)
        return self._costs.deletion / 2 * len(sounds) - self._misfit([sounds], start, end)

    def _spread(self, reading: Reading, start: int, end: int) -> list[_Word]:
        spellings = [self._alphabet.spell_word(word, self._alphabet.lexicon) or [()] for word in reading]
        shares = np.cumsum([0, *(len(ways[0]) + 1 for ways in spellings)])
        edges = start + np.arange(len(shares)) + shares * (end - start - len(reading)) // shares[-1]
        return [
            _Word(word, first, last, ways[0][:MOST_WORD_UNITS], self._misfit(ways, first, last))
            for word, ways, (first, last) in zip(reading, spellings, pairwise(edges.tolist()), strict=True)
        ]

    def _misfit(self, spellings: Sequence[tuple[int, ...]], start: int, end: int) -> float:
        """What it costs, in nats, to align those sounds with the unit lattice there."""
        first, last = np.searchsorted(self._arc_ticks, [start - _SLACK_TICKS, end + _SLACK_TICKS])
        lattice, _, nodes = as_lattice(self._arcs[first:last])
        least = self._costs.deletion * len(spellings[0])
        for units in filter(None, spellings):
            found = alignment.best_ends(
                lattice, nodes.max(initial=0) + 2, np.array(units), self._costs, least
            )
            least = float(found["cost"].min(initial=least))
        return least

    def _rows(self, place: _Place, after: _Place | None) -> Iterator[tuple[_Word, tuple]]:
        """Each word, with its fields as `TEXT_WORD` has them."""
        for rank, (words, posterior) in enumerate(place.ways):
            for word, following in pairwise([*words, after and after.best[0]]):
                assert word
                link, pause = 0, 0
                if following and 0 < following.start - word.start < word.end - word.start + _LONGEST_LINK:
                    link, pause = following.start - word.start, self._pause(word, following)
                length, is_known = (
                    min(word.end - word.start, link or 255),
                    word.text in self._alphabet.word_ids,
                )
                evidence = posterior, word.misfit, self._agreement(word)
                yield (
                    word,
                    (word.start, length, link, pause, *evidence, len(word.sounds), is_known, rank == 0),
                )

    def _pause(self, word: _Word, following: _Word) -> int:
        """The most ticks without a unit, from the middle of one word to that of the next."""
        start, end = ((one.start + one.end) // 2 for one in (word, following))
        first, last = np.searchsorted(self._spoken, [start, end])
        return int(np.diff([start, *self._spoken[first:last], end]).max(initial=0))

    def _agreement(self, word: _Word) -> float:
        """The word's posterior in the first pass's word lattice."""
        first, last = np.searchsorted(self._word_ticks, [word.start - 2 * _SLACK_TICKS, word.end])
        near = self._words[first:last]
        return float(
            near["posterior"][near["word"] == self._alphabet.word_ids.get(word.text, -1)].max(initial=0)
        )
