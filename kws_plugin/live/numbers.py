"""A hit with figures waits until its number is over, and is then checked against the text of all of it."""

from collections import defaultdict, deque
from collections.abc import Sequence

from kws_plugin.detect.scorer import LEAST_LISTED_SCORE
from kws_plugin.detect.text import Said, TimedWord, WholeNumbers, any_of
from kws_plugin.live.chain import Decision, RescoringChain
from kws_plugin.live.evidence import Evidence
from kws_plugin.terms.number_words import LONGEST_DICTATED_PAUSE, number_words

_LEAST_MARK = 0.1  # the first pass's probability of a number word, from which it counts as said
_LAG_SECONDS, _LONGEST_SECONDS = 0.8, 18.0  # by which the first pass has found a word; and of a number
_BEFORE, _AFTER, _EDGE = 1.5, 0.55, 0.2  # seconds of context for a number; and the least that will do
_FIGURES_LAG = 1.0  # seconds


class NumberWatch:
    """For one stream."""

    def __init__(self, chain: RescoringChain) -> None:
        self._chain = chain
        self._marks, self._held = deque[tuple[float, float]](), list[Decision]()

    def mark(self, one: Decision) -> None:
        """Takes the first pass's decision on any number word."""
        if one.score >= _LEAST_MARK:
            self._marks.append(one.evidence[1:3])
            while self._marks[0][1] < one.evidence.end - 2 * _LONGEST_SECONDS:
                self._marks.popleft()

    def push(self, decided: Sequence[Decision], now: float, ended: bool) -> list[Decision]:
        """Those that have no figures, and those whose numbers are now over."""
        plain = [one for one in decided if not one.source.path.has_figures]
        new = (one for one in decided if one.source.path.has_figures and one.score >= LEAST_LISTED_SCORE)
        held, self._held = [*self._held, *new], []
        by_place, limits = defaultdict[tuple[int, Said], list[Decision]](list), dict[Said, float]()
        for one in held:
            start, end = self._extent(one.evidence, held)
            if not (ended or self._is_over(one, start, end, now)):
                self._held.append(one)
                continue
            text = self._text(one, start, end)
            if said := WholeNumbers(one.source.query.graph, text).at(_said(one)):
                by_place[one.evidence.term, said].append(one)
                limits[said] = _latest_end(said, text)
        return plain + [self._joined(said, own, limits[said]) for (_, said), own in by_place.items()]

    def _extent(self, place: Evidence, held: Sequence[Decision]) -> tuple[float, float]:
        """Of the number words that follow each other there."""
        leads = (
            one.evidence[1:3] for one in held if one.source.path.role == "lead" and one.score >= _LEAST_MARK
        )
        start, end, marks = place.start, place.end, sorted([*self._marks, *leads])
        for first, last in marks:
            if first <= end + LONGEST_DICTATED_PAUSE and last - start <= _LONGEST_SECONDS:
                end = max(end, last)
        for first, last in reversed(marks):
            if last >= start - LONGEST_DICTATED_PAUSE and end - first <= _LONGEST_SECONDS:
                start = min(start, first)
        return start, end

    def _is_over(self, one: Decision, start: float, end: float, now: float) -> bool:
        path, numbers = one.source.path, number_words(self._chain.model.language)
        if path.role != "lead":
            if one.heard[-1] not in numbers:
                return True
            following = (
                word for word in self._chain.text_at(*one.evidence[1:3]) if word.start >= one.place.end
            )
            if end == one.evidence.end and any(
                word.text not in (*numbers, "and", "et") for word in following
            ):
                return True
        is_heard = not self._chain.is_waiting(one.evidence._replace(start=start, end=end))
        return is_heard and now >= end + LONGEST_DICTATED_PAUSE + _LAG_SECONDS

    def _text(self, one: Decision, start: float, end: float) -> list[TimedWord]:
        chain, is_alone = self._chain, (start, end) == one.evidence[1:3] and one.source.path.role != "lead"
        if one.score < _LEAST_MARK or is_alone:  # not worth a hearing
            return chain.text_at(*one.evidence[1:3])
        end = min(end + _EDGE, chain.audio.now - _EDGE)
        return (
            chain.text_at(max(start - _EDGE, 0), end)
            or chain.write(start - _BEFORE, end + _AFTER)
            or chain.first_text()
        )

    def _joined(self, said: Said, own: list[Decision], latest: float) -> Decision:
        """A recogniser's times for a figure are rough, so the first pass's words there give its edges."""
        best, by_word = max(own, key=lambda one: one.score), dict[float, float]()
        if said == _said(best):
            return best
        for one in own if best.source.path.role == "lead" else [best]:
            start = round(one.evidence.start, 1)
            by_word[start] = max(one.score, by_word.get(start, 0))
        inside = (mark for mark in self._marks if said.start - _EDGE <= sum(mark) / 2 <= latest)
        starts, ends = zip(*inside, *(one.evidence[1:3] for one in own), strict=True)
        place = best.evidence._replace(start=min(starts), end=max(ends))
        return best._replace(evidence=place, place=place, heard=said.words, score=any_of(by_word.values()))


def _latest_end(said: Said, text: Sequence[TimedWord]) -> float:
    """Figures are written in few tokens, so the last word that they stand for may come well after them."""
    following = (word.start for word in text if word.start >= said.end)
    return max(min([*following, said.end + _FIGURES_LAG]), said.end + _EDGE)


def _said(one: Decision) -> Said:
    return Said(one.evidence.start, one.evidence.end, one.heard)
