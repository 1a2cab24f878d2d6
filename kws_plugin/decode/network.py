"""What the decoder searches: a lexicon and trigram compiled once, and the queries laid over them."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from kws_plugin.acoustic import sharing
from kws_plugin.acoustic.graph import Spelling
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.acoustic.topology import SILENT_UNIT
from kws_plugin.decode import prefix_tree
from kws_plugin.decode.fan_out import build_fan_out, build_openings
from kws_plugin.decode.lattice import PAUSE
from kws_plugin.decode.matches import TermTree, build_term_tree
from kws_plugin.decode.relocation import Rebuilt
from kws_plugin.decode.search import WORD, Network, Pruning
from kws_plugin.decode.settings import DecoderSettings
from kws_plugin.lm.boost import build_boost
from kws_plugin.lm.trigram import SPECIAL_WORDS, UNKNOWN_ID, Ngrams, Trigram
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.text.normalise import hesitations

T = TypeVar("T")
_DEAD_END_SECONDS = 1.2
_MOST_BOOSTED = 12  # words in each place of a phrase: the boost has every three in a row
_KEPT_OVERLAYS = 4
Slots = Sequence[Sequence[str]]


class Recogniser:
    """Read-only once built, so any number of decoders can share it."""

    def __init__(
        self, model: AcousticModel, lexicon: Lexicon, trigram: Trigram, settings: DecoderSettings
    ) -> None:
        self.model, self.lexicon, self.trigram, self.settings = model, lexicon, trigram, settings
        self.bias = (-settings.prior_weight * model.log_prior).astype(np.float32)
        weight = settings.lm_weight
        unigrams = (weight * (trigram.ngrams.unigram_score + settings.word_score)).tolist()
        entries = [(PAUSE, (SILENT_UNIT,), weight * settings.pause_score)] + [
            (index, spelling, unigrams[index])
            for index, word in enumerate(trigram.words)
            if index >= len(SPECIAL_WORDS) and word in lexicon.entries
            for spelling in model.spell(word, lexicon)
        ]
        trees = prefix_tree.with_words(
            prefix_tree.empty_trees(len(model.topology.units)), prefix_tree.LEXICON, entries
        )
        trees = prefix_tree.with_unit_loop(
            trees, UNKNOWN_ID, unigrams[UNKNOWN_ID], weight * settings.unknown_unit_score
        )
        words = np.zeros(len(trigram.words), WORD)
        words["lm_word"], words["ceiling"] = np.arange(len(words)), _best_scores(trigram.ngrams)
        dead_end = round(_DEAD_END_SECONDS / model.frame_seconds)
        self.network = Network(
            model.topology.hmms,
            build_fan_out(model.topology),
            build_openings(model.topology),
            prefix_tree.as_shared(trees),
            trigram.ngrams,
            build_boost([], settings.alphas),
            words,
            Pruning(float(settings.beam), float(settings.word_beam), settings.max_active, dead_end),
            float(weight),
            float(weight * settings.word_score),
            float(weight * settings.pause_score),
            weight * max(float(words["ceiling"].max(initial=0)) + settings.word_score, settings.pause_score),
        )

    def term_score(self, words: Sequence[str]) -> float:
        """ln P(words) with no history and no boost."""
        unknown = sum(word not in self.trigram.word_ids for word in words)
        known = sum(self.trigram.score(word, words[:i]) for i, word in enumerate(words))
        return known + unknown * self.settings.unknown_word_score


def _best_scores(ngrams: Ngrams) -> np.ndarray:
    """For each word, a log probability that it exceeds after no history."""
    best = ngrams.unigram_score + ngrams.unigram_backoff.max(initial=0)
    np.maximum.at(best, ngrams.bigram_word, ngrams.bigram_score)
    best += ngrams.bigram_backoff.max(initial=0)
    np.maximum.at(best, ngrams.trigram_word, ngrams.trigram_score)
    return best


def _boosted(slots: Sequence[Sequence[T]]) -> Sequence[Sequence[T]]:
    return slots if len(slots) == 1 else [slot[:_MOST_BOOSTED] for slot in slots]


class Overlay:
    """One decoder's terms. Their words go into a small tree of their own, and the trigram is left alone.

    Unless it is `driven`, terms are only looked for: nothing is boosted, and no word is added.
    Once most terms have been removed, the tree is rebuilt without them, and `on_rebuild` is told.
    """

    def __init__(self, recogniser: Recogniser, driven: bool, on_rebuild: Callable[[Rebuilt], None]) -> None:
        self._recogniser, self._driven, self._on_rebuild = recogniser, driven, on_rebuild
        self._new_words: dict[str, int] = {}
        self._free_ids: list[int] = []
        self._terms: dict[int, list[list[int]]] = {}  # the ids of the words that may be in each place
        self._sources: dict[int, tuple[Slots, Mapping[str, Sequence[Spelling]]]] = {}  # by term
        self._in_tree: dict[str, set[Spelling]] = {}  # by word, with those of removed terms
        self._patience: dict[int, int] = {}
        self._removed = 0  # terms that the tree still has
        shared = recogniser.network
        self._network = shared._replace(trees=prefix_tree.own_trees(shared.trees), words=shared.words.copy())
        self._term_tree, self._stale = build_term_tree({}), False
        self._is_planted = False  # until it is used, terms are only noted

    def add(
        self, term: int, slots: Slots, spellings: Mapping[str, Sequence[Spelling]], patience: int = 0
    ) -> None:
        """Replaces any term of that number. `spellings` has all the words that may fill the slots.

        Between two of them, a pause may last `patience` frames longer than usual.
        """
        self._patience[term] = patience
        if term in self._terms:
            self._plant()
            self._removed += 1
        self._terms[term] = [list(map(self._word_id, slot)) for slot in slots]
        self._sources[term] = _boosted(slots), spellings
        self._stale = True
        # A removed term's own spellings must not come back with its word.
        if self._removed and any(
            self._in_tree.get(word, set()) - set(ways) for word, ways in spellings.items()
        ):
            self._rebuild()
        elif self._is_planted:
            self._insert(term)

    def remove(self, term: int) -> None:
        self._plant()
        del self._terms[term], self._sources[term], self._patience[term]
        self._stale, self._removed = True, self._removed + 1
        if self._removed > len(self._terms):
            self._rebuild()

    def _plant(self) -> None:
        """Puts the first terms in the tree. Decoders that start with the same ones do that work once."""

        def planted() -> tuple[prefix_tree.Trees, np.ndarray, dict[str, set[Spelling]]]:
            for term in self._terms:
                self._insert(term)
            return self._network.trees, self._network.words, self._in_tree

        if not self._is_planted and self._terms and self._driven:
            key = repr([list(self._sources.values()), list(self._terms.values())])
            trees, words, in_tree = sharing.shared(self._recogniser, key, planted, _KEPT_OVERLAYS)
            own = {name: getattr(trees, name).copy() for name in ("roots", "nodes", "endings", "used")}
            self._network = self._network._replace(trees=trees._replace(**own), words=words.copy())
            self._in_tree = {word: set(ways) for word, ways in in_tree.items()}
        self._is_planted = True

    def _rebuild(self) -> None:
        old, shared = self._network, self._recogniser.network
        kept = {word for _, spellings in self._sources.values() for word in spellings}
        freed = [index for word, index in self._new_words.items() if word not in kept]
        self._new_words = {word: index for word, index in self._new_words.items() if word in kept}
        self._free_ids += freed
        self._network = old._replace(trees=prefix_tree.own_trees(shared.trees), words=old.words.copy())
        self._network.words["successors"] = 0
        self._in_tree, self._removed = {}, 0
        for term in self._terms:
            self._insert(term)
        self._on_rebuild(Rebuilt(old, self._network, freed))

    def _insert(self, term: int) -> None:
        if not self._driven:
            return
        settings, (slots, spellings) = self._recogniser.settings, self._sources[term]
        trees, table, score = self._network.trees, self._network.words, self._recogniser.term_score
        for position, slot in enumerate(slots):
            history, kept = [words[0] for words in slots[:position]], 1 - settings.alphas[min(position, 2)]
            boosted = [kept * (score([*history, word]) - score(history)) for word in slot]
            lookaheads = {-1: [score([word]) for word in slot] if position else boosted}
            # A later word is boosted only after the one before it. Promising that boost everywhere would
            # let paths that never get it crowd out all others.
            for previous in map(self._word_id, slots[position - 1] if position else ()):
                if not table["successors"][previous]:
                    trees, table["successors"][previous] = prefix_tree.with_stem(trees)
                lookaheads[int(table["successors"][previous])] = boosted
            for stem, scores in lookaheads.items():
                entries = [
                    (self._word_id(word), spelling, settings.lm_weight * (own + settings.word_score))
                    for word, own in zip(slot, scores, strict=True)
                    for spelling in spellings[word]
                ]
                trees = prefix_tree.with_words(trees, prefix_tree.OVERLAY, entries, stem)
            for word in slot:
                self._in_tree.setdefault(word, set()).update(spellings[word])
        self._network = self._network._replace(trees=trees)

    def word(self, index: int) -> str:
        known = self._recogniser.trigram.words
        return (
            known[index]
            if index < len(known)
            else next((w for w, i in self._new_words.items() if i == index), "")
        )

    def current(self) -> tuple[Network, TermTree]:
        """Tables are brought up to date here, so that adding many terms in a row takes linear time."""
        self._plant()
        if self._stale:
            known, language = self._recogniser.trigram.word_ids, self._recogniser.lexicon.language
            hesitant = [known[word] for word in sorted(hesitations(language)) if word in known]
            self._term_tree, self._stale = build_term_tree(self._terms, self._patience, hesitant), False
            if self._driven:
                words = self._network.words
                words["in_overlay"] = 0
                boosted = list(map(_boosted, self._terms.values()))
                words["in_overlay"][[index for slots in boosted for slot in slots for index in slot]] = 1
                boost = build_boost(boosted, self._recogniser.settings.alphas)
                self._network = self._network._replace(boost=boost)
        return self._network, self._term_tree

    def _word_id(self, word: str) -> int:
        known = self._recogniser.trigram.word_ids
        if word in known:
            return known[word]
        if word not in self._new_words:
            self._new_words[word] = (
                self._free_ids.pop() if self._free_ids else len(known) + len(self._new_words)
            )
        index = self._new_words[word]
        if index == len(self._network.words):
            spare = np.zeros(64 + len(self._new_words), WORD)
            spare["lm_word"], spare["score"] = UNKNOWN_ID, self._recogniser.settings.unknown_word_score
            self._network = self._network._replace(words=np.concatenate([self._network.words, spare]))
        return index
