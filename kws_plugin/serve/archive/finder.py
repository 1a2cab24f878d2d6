"""Searching and judging the archive for a client, with the server's own terms and marks."""

import json
import threading
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, TypeVar

from fastapi import HTTPException

from kws_plugin.archive.hit import ArchiveHit
from kws_plugin.archive.query.index import Index
from kws_plugin.archive.query.index_file import QueryError
from kws_plugin.errors import InputError
from kws_plugin.examples.example import Example
from kws_plugin.examples.learning import model_for_index
from kws_plugin.models.loading import open_model
from kws_plugin.models.model import Model
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.rules.report import judge
from kws_plugin.rules.rule import Rule
from kws_plugin.rules.verdict import Verdict
from kws_plugin.serve import limits
from kws_plugin.serve.archive.ids import Place, hit_id, place_of, recording_id
from kws_plugin.serve.archive.opened import Archive, Contents, as_text
from kws_plugin.serve.archive.records import ArchiveVerdict, FoundInArchive
from kws_plugin.serve.examples import Learner
from kws_plugin.serve.records import AskedTerm, DayCount, GivenExample, WatchedTerm
from kws_plugin.serve.search import Shared
from kws_plugin.serve.store import StoreError

_REMEMBERED = 6  # whole results, so that turning a page or changing a filter searches nothing
_AROUND_EXAMPLE = 3.0  # seconds
_Result = TypeVar("_Result")


class Finder:
    def __init__(self, archive: Archive, shared: Shared, learner: Learner) -> None:
        self.archive, self.shared, self._learner = archive, shared, learner
        self._results, self._lock = OrderedDict[tuple[Contents, Hashable], Any](), threading.Lock()
        self._model: tuple[str, LiveModel] | None = None
        self._loading = threading.Lock()
        self._relearnt = lru_cache(limits.TERMS)(self._relearn)
        learner.from_archive = self._as_example

    def learn(self, asked: AskedTerm) -> WatchedTerm:
        """With the index's own model, which need not be the one that hears the streams."""
        return self._learner.learn(asked, self._own_model() if asked.examples else None)[0]

    def term(self, text: str) -> WatchedTerm:
        """One of the server's terms, with all that it has been taught; or else just the text."""
        if not (term := self.shared.watchlist.find(text)):
            return WatchedTerm(query=text)
        if not term.heard_as or self._own_model() is self.shared.model:
            return term
        if not (kept := self.shared.store.terms.example_ids().get(term.query)):
            return term
        own = term.model_dump_json(include={"query", "typed", "forms"})
        return self._relearnt(self.archive.now().index.model, own, tuple(kept)).model_copy(
            update={"threshold": term.threshold}
        )

    def hits(self, contents: Contents, term: WatchedTerm) -> list[ArchiveHit]:
        """All that may be the term, the best first."""

        def search() -> list[ArchiveHit]:
            with contents.searching() as index:
                return self._search(index, term)

        return self._remembered((contents, term.model_dump_json()), search)

    def hits_in(self, contents: Contents, file: str, asked: WatchedTerm | None) -> list[ArchiveHit]:
        """Of `asked` and of the server's terms: the accepted ones, in order of time."""
        with contents.searching() as index:
            own = index.select(files=[file])
            found = self._search(own, asked) if asked else []
            for name in self.shared.watchlist.current.keys() - {asked and asked.query}:
                with suppress(QueryError):  # the index may be of another language than the streams
                    found += self._search(own, self.term(name))
        return sorted((hit for hit in found if hit.accepted), key=lambda hit: (hit.start, hit.channel))

    def verdicts(self, contents: Contents, rule: Rule) -> dict[str, Verdict]:
        """By file."""

        def judge_all() -> dict[str, Verdict]:
            with contents.searching() as index:
                judged = judge(index, [rule], pronunciations=self.shared.settings.pronunciations)
                return {one.file: one.verdicts[rule.name] for one in judged if one.file in contents.by_file}

        return self._remembered((contents, rule), judge_all)

    def verdict_in(self, contents: Contents, file: str, rule: Rule, threshold: float | None) -> Verdict:
        with contents.searching() as index:
            ways = self.shared.settings.pronunciations
            (judged,) = judge(index.select(files=[file]), [rule], threshold=threshold, pronunciations=ways)
        return judged.verdicts[rule.name]

    def ids(self, contents: Contents, hits: Iterable[ArchiveHit]) -> list[str]:
        return [_id_of(contents, hit.file, hit) for hit in hits]

    def described(self, contents: Contents, hits: Sequence[Any], file: str = "") -> list[FoundInArchive]:
        """Of an index's hits; or of a verdict's, which are all in `file`."""
        ids, marks, found = [_id_of(contents, file or hit.file, hit) for hit in hits], {}, []
        with suppress(StoreError):  # the archive can be searched without the store
            marks = self.shared.store.marks.of(ids)
        for own_id, hit in zip(ids, hits, strict=True):
            place = {
                name: getattr(hit, name) for name in ("channel", "query", "start", "end", "score", "accepted")
            }
            path = file or hit.file
            before, after = contents.index.context(ArchiveHit(path, **place))
            recording = contents.described(path).model_dump(include={"name", "date", "fields"})
            found.append(
                FoundInArchive(
                    **place | recording,
                    id=own_id,
                    file=as_text(path),
                    recording=recording_id(contents.by_file[path]),
                    before=before,
                    after=after,
                    heard=getattr(hit, "heard", ""),
                    missing=list(getattr(hit, "missing", ())),
                    mark=marks.get(own_id),
                    clip=f"/api/search/clips/{own_id}",
                )
            )
        return found

    def described_verdict(
        self, contents: Contents, file: str, rule: Rule, verdict: Verdict
    ) -> ArchiveVerdict:
        hits = self.described(contents, verdict.hits, file)
        own = {name: getattr(verdict, name) for name in ("holds", "score", "unsure")}
        return ArchiveVerdict(name=rule.name, rule=rule.text, hits=hits, **own)

    def _relearn(self, _model: str, term: str, examples: tuple[str, ...]) -> WatchedTerm:
        return self.learn(AskedTerm(**json.loads(term), examples=[GivenExample(hit=one) for one in examples]))

    def _search(self, index: Index, term: WatchedTerm) -> list[ArchiveHit]:
        ways = self.shared.settings.pronunciations
        return index.search(term.learnt, threshold=term.threshold, pronunciations=ways)

    def _remembered(self, key: tuple[Contents, Hashable], work: Callable[[], _Result]) -> _Result:
        with self._lock:
            if key in self._results:
                self._results.move_to_end(key)
                return self._results[key]
        result = work()
        with self._lock:
            kept = [pair for pair in self._results.items() if pair[0][0] is key[0]]
            self._results = OrderedDict([*kept[1 - _REMEMBERED :], (key, result)])
        return result

    def _own_model(self) -> LiveModel:
        name, live = self.archive.now().index.model, self.shared.model
        with self._loading:
            if not self._model or self._model[0] != name:
                self._model = name, live if _is_named(live, name) else model_for_index(self.archive.path)
            return self._model[1]

    def _as_example(self, own_id: str) -> Example | None:
        contents = self.archive.now()
        if not ((place := place_of(own_id)) and (recording := contents.find(place.recording))):
            return None
        first = max(0, place.start - _AROUND_EXAMPLE)
        samples, rate = samples_at(contents, place, first, place.end + _AROUND_EXAMPLE)
        return Example(samples, rate, place.start - first, place.end - first, contents.name(recording.file))


def samples_at(contents: Contents, place: Place, start: float, end: float) -> tuple[Any, int]:
    """Those of the place's channel between these seconds, and their rate."""
    recording = contents.recording(place.recording)
    audio = contents.audio(recording)
    if not 1 <= place.channel <= audio.channels or not place.start < recording.seconds:
        raise HTTPException(404, "there is no such result: search again")
    return audio.read(max(0, start), min(end, recording.seconds))[:, place.channel - 1], audio.rate


def by_day(contents: Contents, files: Iterable[str]) -> list[DayCount]:
    counts = Counter(map(contents.days.get, files))
    return [DayCount(day=day, hits=counts[day]) for day in sorted(filter(None, counts))]


def _id_of(contents: Contents, file: str, hit: Any) -> str:
    return hit_id(Place(recording_id(contents.by_file[file]), hit.channel, hit.start, hit.end), hit.query)


def _is_named(model: LiveModel, name: str) -> bool:
    """No two models share a calibration. Asking this spares loading a second copy of Whisper."""
    with suppress(InputError):
        named = open_model(name)
        return isinstance(model, Model) and all(
            getattr(model, part) == getattr(named, part) for part in ("language", "calibration", "rescoring")
        )
    return False
