"""Decoding by k2: the candidates of half a minute are decoded as one batch, on a biased HLG."""

import threading
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np

from kws_plugin.acoustic.graph import Spelling
from kws_plugin.acoustic.topology import BLANK
from kws_plugin.decode.matches import TermTree, build_term_tree
from kws_plugin.decode.network import Recogniser
from kws_plugin.errors import InputError
from kws_plugin.filter.cascade import passed_spans
from kws_plugin.graph.biased_lang import biased_grammar
from kws_plugin.graph.hlg import compose_lg, k2_hlg
from kws_plugin.graph.k2_import import import_k2
from kws_plugin.graph.k2_lattice import WORD_SHIFT, read_lattices
from kws_plugin.graph.lang import Lang
from kws_plugin.live.evidence import LEAST_POSTERIOR, Evidence, Recent, placed
from kws_plugin.live.pending import Pending
from kws_plugin.lm.trigram import SPECIAL_WORDS
from kws_plugin.scoring import spans
from kws_plugin.terms.graph import WordPath
from kws_plugin.text.lexicon import Lexicon

_BATCH_SECONDS = 30.0
_TAIL_FRAMES, _TAIL_SCORE = 4, -2.0  # free frames, in which a word that a segment cuts can end
_FEWEST_ACTIVE = 30
_MOST_BOOSTED = 1000  # readings of a term
Terms = dict[int, tuple[WordPath, dict[str, list[Spelling]]]]  # each with its words' spellings
_graphs: weakref.WeakKeyDictionary[Recogniser, tuple[Terms, Any, TermTree]] = weakref.WeakKeyDictionary()
_lock = threading.Lock()


def model_lang(recogniser: Recogniser, more: Mapping[str, list[Spelling]]) -> Lang:
    """The lexicon and `more` words, spelled in the model's outputs, which are named by their numbers."""
    model, lexicon, hmms = recogniser.model, recogniser.lexicon, recogniser.model.topology.hmms
    known = (word for word in recogniser.trigram.words[len(SPECIAL_WORDS) :] if word in lexicon.entries)
    spellings = {word: model.spell(word, lexicon) for word in known} | dict(more)
    inner, final = (
        [str(output) for output in hmms.outputs[hmms.in_context[end, 0, :, -1], 0]] for end in (0, 1)
    )
    entries = [
        (word, (*(inner[unit] for unit in units[:-1]), final[units[-1]]))
        for word, ways in spellings.items()
        for units in ways
    ]
    return Lang(list(map(str, range(model.topology.num_outputs))), ["<eps>", *spellings], entries)


def _graph(recogniser: Recogniser, terms: Terms) -> tuple[Any, TermTree]:
    """The last one is kept, since each recording has a spotter of its own."""
    import torch

    with _lock:
        if recogniser not in _graphs or _graphs[recogniser][0] != terms:
            settings = recogniser.settings
            sentences = [words for path, _ in terms.values() for words in path.readings(_MOST_BOOSTED)]
            lang, grammar = biased_grammar(
                model_lang(
                    recogniser, {word: ways for _, own in terms.values() for word, ways in own.items()}
                ),
                recogniser.trigram,
                sentences,
                settings.alphas,
                settings.unknown_word_score,
                sentences=False,
            )
            # Blank frames, which our decoder counts as a pause, follow nearly every word.
            grammar.arcs["score"][grammar.arcs["output"] > 0] += settings.word_score + settings.pause_score
            graph = k2_hlg(compose_lg(lang, grammar), len(lang.tokens))
            del graph.tokens
            ids = {
                term: [[lang.word_ids[w] + WORD_SHIFT for w in slot] for slot in path.slots]
                for term, (path, _) in terms.items()
            }
            device = "cuda" if torch.cuda.is_available() and import_k2().with_cuda else "cpu"
            _graphs[recogniser] = dict(terms), graph.to(device), build_term_tree(ids)
        return _graphs[recogniser][1:]


def check_k2(recogniser: Recogniser, has_filter: bool) -> None:
    import_k2()
    if not has_filter or not recogniser.model.topology.is_ctc:
        raise InputError("k2", "this back end needs a CTC model, behind a filter")


class K2CandidateDecoder:
    def __init__(self, recogniser: Recogniser, margin: float) -> None:
        self._recogniser, self._margin, self._step = recogniser, margin, recogniser.model.frame_seconds
        self._pending, self._decoded_at = Pending(self._step), 0.0
        self._terms: Terms = {}
        self._recent = Recent()

    def add(self, term: int, path: WordPath, lexicon: Lexicon) -> None:
        self._terms[term] = (
            path,
            {w: self._recogniser.model.spell(w, lexicon) for slot in path.slots for w in slot},
        )

    def remove(self, term: int) -> None:
        del self._terms[term]
        self._pending.remove(term)

    def push(self, frames: np.ndarray, candidates: np.ndarray, ended: bool = False) -> list[Evidence]:
        self._pending.push(frames, candidates)
        if not ended and self._pending.now < self._decoded_at + _BATCH_SECONDS:
            return []
        ripe, self._decoded_at = self._pending.take(self._margin, ended), self._pending.now
        found = self._decode(ripe) if len(ripe) else []
        self._pending.forget(self._margin)
        return list(filter(self._recent.admit, found))

    def _decode(self, candidates: np.ndarray) -> list[Evidence]:
        import torch

        k2, settings = import_k2(), self._recogniser.settings
        graph, tree = _graph(self._recogniser, self._terms)
        stretches = [
            self._pending.frames(*span) for span in spans.union(passed_spans(candidates, self._margin))
        ]
        stretches.sort(key=lambda stretch: -len(stretch[1]))  # k2 wants the longest first
        tail = np.full((_TAIL_FRAMES, len(self._recogniser.bias)), _TAIL_SCORE, np.float32)
        tail[:, BLANK] = 0
        pieces = [piece for _, frames in stretches for piece in (frames + self._recogniser.bias, tail)]
        lengths = np.array([len(frames) + _TAIL_FRAMES for _, frames in stretches])
        segments = torch.tensor(
            np.column_stack([0 * lengths, np.cumsum(lengths) - lengths, lengths]), dtype=torch.int32
        )
        scores = torch.from_numpy(np.concatenate(pieces)[None] / settings.lm_weight).to(graph.device)
        beams = settings.beam / settings.lm_weight, settings.word_beam / settings.lm_weight
        lattices = k2.intersect_dense_pruned(
            graph, k2.DenseFsaVec(scores, segments), *beams, _FEWEST_ACTIVE, settings.max_active
        )
        readings = read_lattices(lattices, tree, tail.shape[1], settings.posterior_scale)
        found = (
            evidence
            for (offset, _), reading in zip(stretches, readings, strict=True)
            for evidence in placed(reading.matches, candidates, offset, self._step)
        )
        return sorted((e for e in found if e.posterior > LEAST_POSTERIOR), key=lambda e: -e.posterior)
