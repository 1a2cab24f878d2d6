"""The prefilter, the boost and the hits on k2's and lhotse's own types, for use in an icefall recipe."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from kws_plugin.acoustic.text_model import TextModel
from kws_plugin.acoustic.tokens import TOKENS, Tokens, read_tokens
from kws_plugin.acoustic.topology import BLANK
from kws_plugin.decode.matches import build_term_tree
from kws_plugin.decode.settings import DecoderSettings
from kws_plugin.detect.overlap import distinct
from kws_plugin.errors import InputError
from kws_plugin.filter.automaton import untrained_filter
from kws_plugin.filter.cascade import Cascade, passed_spans
from kws_plugin.graph.biased_lang import lower_case_ids
from kws_plugin.graph.grammar import bias
from kws_plugin.graph.k2_lattice import WORD_SHIFT, biased_lattices, read_lattices
from kws_plugin.graph.speller import Speller
from kws_plugin.live.evidence import placed
from kws_plugin.lm.arpa import read_arpa
from kws_plugin.lm.trigram import Trigram
from kws_plugin.scoring import spans
from kws_plugin.terms.compiling import term_graph
from kws_plugin.terms.pronunciations import with_pronunciations
from kws_plugin.text.languages import Language
from kws_plugin.text.lexicon import SILENCE, Lexicon
from kws_plugin.transducer import decision
from kws_plugin.transducer.search import DrivenSearch
from kws_plugin.transducer.spellings import Spellings, Vocabulary

__all__ = ["LatticeHit", "Terms", "TransducerTerms"]


@dataclass(frozen=True)
class LatticeHit:
    """An occurrence in a lattice, or in a transducer's frames.

    Attributes:
        sequence: its number in the batch.
        query: as typed.
        start: in seconds from the start of that sequence.
        end: likewise.
        score: the posterior in the lattice, which the boost inflates; or a transducer's probability.
    """

    sequence: int
    query: str
    start: float
    end: float
    score: float

    def to_supervision(self, cut: Any) -> Any:
        """As a lhotse `SupervisionSegment`, in the time of the recording.

        Args:
            cut: the lhotse cut that was this sequence.
        """
        from lhotse import SupervisionSegment

        start, duration = round(cut.start + self.start, 3), round(min(self.end, cut.duration) - self.start, 3)
        name = f"{cut.id}-{'_'.join(self.query.split())}-{round(self.start * 1000)}"
        return SupervisionSegment(
            name, cut.recording_id, start, duration, cut.channel, self.query, custom={"score": self.score}
        )


class _GivenScores(TextModel):
    """Its caller runs the network."""

    def stream(self) -> Any:
        raise NotImplementedError


class Terms:
    """Queries in the tokens and words of an icefall lang directory, for a CTC model.

    Args:
        lang_dir: the folder of `tokens.txt` and `words.txt`.
        queries: terms as typed.
        frame_seconds: the time from one of the model's outputs to the next.
        level: the most that a candidate may trail the best path, in nats for each token.
        margin: the seconds that are decoded on each side of a candidate.
        language: of the queries, as a code.
        pronunciations: by word, a spelling that sounds right, or phones between slashes.
    """

    def __init__(
        self,
        lang_dir: str | PathLike[str],
        queries: Iterable[str],
        *,
        frame_seconds: float = 0.04,
        level: float = 5.0,
        margin: float = 0.4,
        language: Language = "en",
        pronunciations: Mapping[str, str] | None = None,
    ) -> None:
        self._speller = speller = Speller(Path(lang_dir), language, pronunciations or {})
        self._step, self._margin, ids = frame_seconds, margin, speller.lang.token_ids
        self._filter = untrained_filter(_GivenScores(Tokens(speller.lang.tokens), 0, frame_seconds), level)
        self._queries: dict[tuple[str, ...], list[str]] = {}
        for query in dict.fromkeys([queries] if isinstance(queries, str) else queries):
            for words in speller.readings(query):
                self._queries.setdefault(words, []).append(query)
        self._spellings = [
            [[tuple(ids[token] for token in way) for way in speller.spell(word)] for word in words]
            for words in self._queries
        ]
        self._word_ids = lower_case_ids(speller.lang)
        self._trigrams: dict[Path, Trigram] = {}

    def segments(self, log_probs: Any, lengths: Sequence[int] | None = None) -> Any:
        """The stretches worth decoding, as k2's supervision segments.

        Args:
            log_probs: the model's outputs, of shape (sequences, frames, tokens).
            lengths: of the sequences, in frames; by default all of them.
        """
        import torch

        rows = sorted(self._stretches(log_probs, lengths), key=lambda row: -row[2])
        return torch.tensor(rows, dtype=torch.int32).reshape(-1, 3)

    def cuts(self, cuts: Iterable[Any], log_probs: Any, lengths: Sequence[int] | None = None) -> Any:
        """The stretches worth decoding, as a lhotse `CutSet`.

        Args:
            cuts: the batch's, one for each sequence.
            log_probs: the model's outputs, of shape (sequences, frames, tokens).
            lengths: of the sequences, in frames; by default all of them.
        """
        from lhotse import CutSet

        whole, parts = list(cuts), []
        for sequence, first, length in self._stretches(log_probs, lengths):
            cut, offset = whole[sequence], first * self._step
            if offset < cut.duration:
                part = cut.truncate(offset=offset, duration=min(length * self._step, cut.duration - offset))
                parts.append(part.with_id(f"{cut.id}-{first}"))
        return CutSet.from_cuts(parts)

    def bias(
        self,
        lattices: Any,
        lm: str | PathLike[str],
        *,
        alphas: tuple[float, float, float] = DecoderSettings.alphas,
        lm_scale: float = 1.0,
    ) -> Any:
        """Lattices, rescored as if their G had been biased toward the queries.

        Args:
            lattices: k2's, with words as `aux_labels`.
            lm: the ARPA file that they were decoded with.
            alphas: the boost, from 0 to 1, for one, two and three matched words.
            lm_scale: the weight that it had in them.
        """
        if Path(lm) not in self._trigrams:
            self._trigrams[Path(lm)] = read_arpa(Path(lm))
        unknown = DecoderSettings.unknown_word_score
        biased = bias(self._trigrams[Path(lm)], list(self._queries), self._word_ids, alphas, unknown)
        return biased_lattices(lattices, biased, lm_scale).to(lattices.device)

    def hits(self, lattices: Any, segments: Any = None, *, threshold: float = 0.5) -> list[LatticeHit]:
        """The queries' occurrences, in order of sequence and time.

        Args:
            lattices: k2's, with tokens as labels and words as `aux_labels`.
            segments: those that the lattices are of; by default each is of a whole sequence.
            threshold: the least posterior of a hit, from 0 to 1.
        """
        # A graph may lack the words of a query's rarer readings, but it must have one of them.
        known = {words for words in self._queries if all(word in self._word_ids for word in words)}
        served = {query for words in known for query in self._queries[words]}
        for words, queries in self._queries.items():
            if not served.issuperset(queries):
                word = next(word for word in words if word not in self._word_ids)
                raise InputError(self._speller.folder, f"words.txt lacks {word!r}: add it with `kws graph`")
        ids = {
            term: [self._word_ids[word] + WORD_SHIFT for word in words]
            for term, words in enumerate(self._queries)
            if words in known
        }
        places = (
            [(index, 0, 0) for index in range(lattices.shape[0])] if segments is None else segments.tolist()
        )
        read = read_lattices(lattices, build_term_tree(ids), len(self._speller.lang.tokens), 1.0)
        by_term, hits = list(self._queries.values()), []
        for (sequence, first, _), (matches, frames) in zip(places, read, strict=True):
            # A graph may put a word's label anywhere in it, so the times come from the lattice's tokens.
            for found in placed(matches, self._candidates(frames), 0, self._step):
                times = (round(first * self._step + seconds, 3) for seconds in (found.start, found.end))
                row = (*times, round(found.posterior, 6))
                hits += [LatticeHit(sequence, q, *row) for q in by_term[found.term] if row[2] >= threshold]
        return sorted(_best_readings(hits), key=lambda hit: (hit.sequence, hit.start, hit.query))

    def _stretches(self, log_probs: Any, lengths: Sequence[int] | None) -> Iterator[tuple[int, int, int]]:
        scores = np.asarray(log_probs.detach().float().cpu() if hasattr(log_probs, "detach") else log_probs)
        if scores.ndim != 3 or scores.shape[2] != len(self._speller.lang.tokens):
            expected = f"(sequences, frames, {len(self._speller.lang.tokens)})"
            raise InputError("log_probs", f"the shape should be {expected}, not {scores.shape}")
        for sequence, frames in enumerate(scores):
            frames = frames if lengths is None else frames[: int(lengths[sequence])]
            passed = np.rint(passed_spans(self._candidates(frames), self._margin) / self._step)
            for first, last in spans.union(passed.clip(0, len(frames))).astype(int).tolist():
                yield sequence, first, last - first

    def _candidates(self, frames: np.ndarray) -> np.ndarray:
        cascade, frames = Cascade(self._filter), frames.astype(np.float32)
        frames[:, BLANK] = frames[:, [BLANK, self._speller.lang.token_ids.get(SILENCE, BLANK)]].max(axis=1)
        for term, spellings in enumerate(self._spellings):
            cascade.add(term, spellings)
        return np.concatenate([cascade.push(frames), cascade.finish()])


class TransducerTerms:
    """Queries for a stateless transducer, which are searched in all their spellings. It needs no k2.

    Args:
        lang_dir: the folder of `tokens.txt`.
        queries: terms as typed.
        decoder: the model's, a torch module in evaluation mode.
        joiner: likewise.
        frame_seconds: the time from one of the encoder's outputs to the next.
        streaming: whether the encoder is causal, and so writes its tokens late.
        language: of the queries, as a code.
        pronunciations: by word, a spelling that sounds right.
    """

    def __init__(
        self,
        lang_dir: str | PathLike[str],
        queries: Iterable[str],
        decoder: Any,
        joiner: Any,
        *,
        frame_seconds: float = 0.04,
        streaming: bool = False,
        language: Language = "en",
        pronunciations: Mapping[str, str] | None = None,
    ) -> None:
        from kws_plugin.transducer.modules import TorchJoint

        names = read_tokens(Path(lang_dir, TOKENS))
        self._vocabulary, self._modules = Vocabulary(Tokens(names)), TorchJoint(decoder, joiner, len(names))
        self._step, self._streams = frame_seconds, streaming
        lexicon = with_pronunciations(Lexicon(language, {}), pronunciations or {}, None)
        self._terms = [
            (query, spellings)
            for query in dict.fromkeys([queries] if isinstance(queries, str) else queries)
            for spellings in self._spelled(query, lexicon)
        ]

    def hits(
        self, encoder_out: Any, lengths: Sequence[int] | None = None, *, threshold: float = decision.THRESHOLD
    ) -> list[LatticeHit]:
        """The queries' occurrences, in order of sequence and time.

        Args:
            encoder_out: of shape (sequences, frames, width), before the joiner's projection.
            lengths: of the sequences, in frames; by default all of them.
            threshold: the least probability of a hit, from 0 to 1.
        """
        if encoder_out.ndim != 3:
            cause = f"the shape should be (sequences, frames, width), not {tuple(encoder_out.shape)}"
            raise InputError("encoder_out", cause)
        hits, search = [], DrivenSearch(self._modules.joint, self._vocabulary, self._step)
        for term, (_, spellings) in enumerate(self._terms):
            search.add(term, spellings)
        for sequence, frames in enumerate(self._modules.frames(encoder_out)):
            frames = frames if lengths is None else frames[: int(lengths[sequence])]
            for match in search.push(frames) + search.finish():
                if (score := decision.score(match)) >= threshold:
                    start, end = (round(edge, 3) for edge in decision.span(match, self._step, self._streams))
                    hits.append(LatticeHit(sequence, self._terms[match.term][0], start, end, round(score, 6)))
        return sorted(_best_readings(hits), key=lambda hit: (hit.sequence, hit.start, hit.query))

    def _spelled(self, query: str, lexicon: Lexicon) -> list[Spellings]:
        def check(words: Sequence[str], lexicon: Lexicon) -> None:
            self._vocabulary.spellings([[word] for word in words], lexicon.respellings)

        paths = [path for path in term_graph(query, lexicon, check).listened if path.role == "said"]
        return [self._vocabulary.spellings(path.slots, lexicon.respellings) for path in paths]


def _best_readings(hits: Iterable[LatticeHit]) -> list[LatticeHit]:
    """An occurrence that several readings of a query match is reported once."""
    groups: dict[tuple[int, str], list[LatticeHit]] = {}
    for hit in hits:
        groups.setdefault((hit.sequence, hit.query), []).append(hit)
    kept = []
    for group in groups.values():
        starts, ends, costs = np.array([(hit.start, hit.end, -hit.score) for hit in group]).T.copy()
        kept += [group[index] for index in distinct(starts, ends, costs)]
    return kept
