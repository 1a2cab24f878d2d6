"""A search of a transducer's frames, driven toward terms that may come and go."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kws_plugin.transducer import kernel
from kws_plugin.transducer.joint import Joint, JointRunner
from kws_plugin.transducer.kernel import ENTRY, FREE, PATH, TERM, Network, Rules
from kws_plugin.transducer.spellings import ARC, NODE, Spellings, Vocabulary

_LONGEST_GAP_SECONDS = 1.2  # between two tokens: a pause, and a whole word that is one token
_REST_SECONDS = 0.8  # with no token, after which a free path begins a new utterance
_USUAL_UNSURENESS = 1.0
_KEPT_READINGS = 4096
_LAG_SECONDS = 0.4  # after a term's last token, by which a longer word would have gone on


@dataclass(frozen=True)
class SearchSettings:
    """In nats, against the best free path."""

    blank_penalty: float = 1.0  # an unsure model would rather write nothing
    free_paths: int = 4
    free_beam: float = 5.0
    entry_beam: float = 6.0  # for a term's first token
    drive: float = 1.0  # what each letter of the term that a path has matched adds to that
    beam: float = 16.0  # the most that it may come to


class Match(NamedTuple):
    """Costs are in nats, against the best free path."""

    term: int
    words: tuple[str, ...]
    first_frame: int  # those of its first and last tokens
    last_frame: int
    cost: float  # of all its spellings and timings together, with the end of its last word
    size: float  # of its text, in letters and spaces
    tokens: int
    weakest_word: float  # over the root of its size
    weakest_token: float
    doubt: float  # what the best free path itself lost there
    unsureness: float  # the model's entropy for each token, lately
    surprise: float  # what the words cost the decoder alone, with no sound


class DrivenSearch:
    """For one stream."""

    _paths: np.ndarray
    _contexts: np.ndarray
    _frame: int

    def __init__(
        self,
        joint: Joint,
        vocabulary: Vocabulary,
        frame_seconds: float,
        settings: SearchSettings | None = None,
    ) -> None:
        settings = settings or SearchSettings()
        self._runner, self._vocabulary, self._settings = JointRunner(joint), vocabulary, settings
        self._rules = Rules(
            joint.base,
            joint.modulus,
            joint.FIRST_CONTEXT,
            vocabulary.unknown,
            float(settings.blank_penalty),
            settings.free_paths,
            float(settings.free_beam),
            float(settings.entry_beam),
            float(settings.drive),
            round(_LONGEST_GAP_SECONDS / frame_seconds),
            round(_REST_SECONDS / frame_seconds),
            round(_LAG_SECONDS / frame_seconds),
        )
        self._surprise = lru_cache(_KEPT_READINGS)(lambda words: joint.surprise(vocabulary.likeliest(words)))
        self._terms: dict[int, Spellings] = {}
        self._searched: list[tuple[int, Spellings]] = []  # the network's terms
        self._network, self._is_stale = _joined([], vocabulary, settings), False
        self._restart()

    def add(self, term: int, spellings: Spellings) -> None:
        self._terms[term], self._is_stale = spellings, True

    def remove(self, term: int) -> None:
        del self._terms[term]
        self._is_stale = True

    def push(self, frames: np.ndarray) -> list[Match]:
        """Takes the encoder's next frames, and returns the matches that they settle."""
        self._refresh()
        found = []
        for frame in frames:
            logits = self._runner.logits(frame, self._contexts)
            self._paths, self._contexts, matches = kernel.step(
                self._network, self._rules, self._paths, logits, self._frame
            )
            found.append(matches)
            self._frame += 1
        return [self._match(path) for matches in found if len(matches) for path in matches]

    def finish(self) -> list[Match]:
        """The matches that were waiting for the end of their last word. A new stream may follow."""
        self._refresh()
        matches = kernel.settle(self._network, self._paths, self._frame, float(self._paths[0]["unsureness"]))
        self._restart()
        return list(map(self._match, matches))

    def _restart(self) -> None:
        self._paths, self._contexts, self._frame = np.zeros(1, PATH), np.array([Joint.FIRST_CONTEXT]), 0
        self._paths["node"], self._paths["context"] = FREE, Joint.FIRST_CONTEXT
        self._paths["unsureness"] = _USUAL_UNSURENESS

    def _match(self, path: np.void) -> Match:
        term, spellings = self._searched[path["term"]]
        words = spellings.reading(int(path["choice"]))
        return Match(
            term,
            words,
            int(path["start"]),
            int(path["end"]),
            -float(path["score"]),
            float(spellings.nodes["size"][-1]),
            int(path["tokens"]),
            float(path["weakest_word"]),
            float(path["weakest_token"]),
            float(path["doubt"]),
            float(path["unsureness"]),
            self._surprise(words),
        )

    def _refresh(self) -> None:
        """The paths of the terms that stay live on."""
        if not self._is_stale:
            return
        places = {term: place for place, term in enumerate(self._terms)}
        moved = np.array([places[n] if self._terms.get(n) is old else -1 for n, old in self._searched], int)
        free, driven = (self._paths[(self._paths["node"] == FREE) == side] for side in (True, False))
        driven = driven[moved[driven["term"]] >= 0]
        driven["node"] -= self._network.terms["first_node"][driven["term"]]
        self._searched, self._is_stale = list(self._terms.items()), False
        self._network = _joined(list(self._terms.values()), self._vocabulary, self._settings)
        driven["term"] = moved[driven["term"]]
        driven["node"] += self._network.terms["first_node"][driven["term"]]
        self._paths = np.concatenate([free, driven], dtype=PATH)


def _joined(parts: list[Spellings], vocabulary: Vocabulary, settings: SearchSettings) -> Network:
    # Bytes are joined several times faster than records.
    nodes = np.frombuffer(b"".join(part.nodes.data for part in parts), NODE).copy()
    arcs = np.frombuffer(b"".join(part.arcs.data for part in parts), ARC).copy()
    terms, counts = np.zeros(len(parts), TERM), np.array([[len(p.nodes), len(p.arcs)] for p in parts], int)
    ends = np.cumsum(counts := counts.reshape(-1, 2), axis=0)
    (terms["first_node"], terms["first_arc"]), terms["last_node"] = (ends - counts).T, ends[:, 0] - 1
    sizes = nodes["size"][terms["last_node"]]
    terms["limit"] = np.minimum(settings.entry_beam + settings.drive * sizes, settings.beam)
    owner = np.repeat(np.arange(len(parts)), counts[:, 1])
    ends_of_first = terms["first_arc"] + nodes["end_arc"][terms["first_node"]]
    first = np.flatnonzero(np.arange(len(arcs)) < ends_of_first[owner])
    first = first[np.argsort(arcs["token"][first], kind="stable")]
    entries = np.zeros(len(first), ENTRY)
    entries["term"], entries["arc"] = owner[first], first
    first_entry = np.searchsorted(arcs["token"][first], np.arange(len(vocabulary.ends_word) + 1))
    return Network(terms, nodes, arcs, entries, first_entry, vocabulary.ends_word)
