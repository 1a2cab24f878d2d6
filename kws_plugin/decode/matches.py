"""Where sequences of words occur in a lattice, with their posterior probabilities."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.compiled import compiled_in_place, inlined
from kws_plugin.decode.lattice import PAUSE, Frontier, Lattice, at, oldest_arc
from kws_plugin.detect.overlap import is_same_occurrence
from kws_plugin.lm.trigram import WORD_BITS, find_sorted

MATCH = np.dtype(
    [("term", "i8"), ("start", "i8"), ("end", "i8"), ("posterior", "f8"), ("best", "i8")], align=True
)
_PARTIAL = np.dtype(
    [("state", "i8"), ("start", "i8"), ("end", "i8"), ("best", "i8"), ("next", "i8"), ("forward", "f8")],
    align=True,
)
_NEGLIGIBLE = np.log(1e-9)


class TermTree(NamedTuple):
    """A chain of states for each term, from the root, which is state 0."""

    keys: np.ndarray  # sorted: state, then word; one may come several times
    targets: np.ndarray
    terms: np.ndarray  # by state: the term that ends there, or -1
    patience: np.ndarray  # by state: for how many frames more than usual a pause may follow


class _Scored(NamedTuple):
    base: int
    live: np.ndarray
    forward: np.ndarray
    backward: np.ndarray
    on_best: np.ndarray
    scale: float


def build_term_tree(
    terms: Mapping[int, Sequence[int | Sequence[int]]],
    patience: Mapping[int, int] = {},
    hesitations: Sequence[int] = (),
) -> TermTree:
    """By term number: in each place a word's id, or those of several words, any of which will do.

    Some terms have `patience`, in frames. The words of `hesitations` may come between any two of a term.
    """
    arcs, ending, waits = [], [-1], [0]
    for term, slots in terms.items():
        for place, slot in enumerate(slots):
            state, words = (len(ending) - 1) * (place > 0), slot if isinstance(slot, Sequence) else [slot]
            arcs += [(state << WORD_BITS | word, len(ending)) for word in words]
            arcs += [(state << WORD_BITS | word, state) for word in hesitations if place]
            waits.append(patience.get(term, 0))
            ending.append(term if place + 1 == len(slots) else -1)
    keys, targets = np.array(sorted(arcs), np.int64).reshape(-1, 2).T.copy()
    return TermTree(keys, targets, np.array(ending, np.int64), np.array(waits, np.int64))


@inlined
def _log_add(a: float, b: float) -> float:
    return max(a, b) if min(a, b) == -np.inf else max(a, b) + np.log1p(np.exp(-abs(a - b)))


def find_matches(
    lattice: Lattice, frontier: Frontier, tree: TermTree, first_frame: int, scale: float, longest_pause: int
) -> np.ndarray:
    """One match for each arc that completes a term. `best` says whether it lies on the best path."""
    base, first_arc = _first_since(lattice, first_frame)
    node_count, arc_count = lattice.counts.tolist()
    sums, live = np.full((3, node_count - base), -np.inf), np.empty(arc_count - first_arc, int)
    live = live[_forward_backward(lattice, frontier, base, scale, sums, live) :]
    on_best = np.zeros(node_count - base, bool)
    _mark_path(lattice, frontier.nodes[frontier.scores.argmax()], base, on_best)
    return matches_given(lattice, base, live, sums[0], sums[1], on_best, tree, scale, longest_pause)


@compiled_in_place
def _first_since(lattice: Lattice, frame: int) -> tuple[int, int]:
    """The first node from this frame on, and the first arc that leads to such a node."""
    node, high = max(0, lattice.counts[0] - len(lattice.nodes)), lattice.counts[0]
    while node < high:
        middle = (node + high) // 2
        node, high = (middle + 1, high) if at(lattice.nodes, middle).frame < frame else (node, middle)
    arc, high = oldest_arc(lattice), lattice.counts[1]
    while arc < high:
        middle = (arc + high) // 2
        arc, high = (middle + 1, high) if at(lattice.arcs, middle).target < node else (arc, middle)
    return node, arc


@compiled_in_place
def _forward_backward(
    lattice: Lattice,
    frontier: Frontier,
    base: int,
    scale: float,
    sums: np.ndarray,
    live: np.ndarray,
) -> int:
    """Fills `sums` with the forward, backward and final scores of the nodes from `base` on.

    A path that comes from before them brings its best score. `live` has room for the arcs to those nodes.
    The ones that lead on to the frontier are put at its end, and the result is where they start.
    """
    nodes, arcs, total = lattice.nodes, lattice.arcs, -np.inf
    forward, backward, final = sums[0], sums[1], sums[2]
    for index in range(len(frontier.nodes)):
        node, score = frontier.nodes[index], frontier.scores[index]
        if node >= base:
            backward[node - base] = max(backward[node - base], scale * (score - at(nodes, node).score))
        else:
            total = max(total, scale * score)
    for index in range(len(final)):
        final[index] = backward[index]
    first = len(live)
    for number in range(lattice.counts[1] - 1, lattice.counts[1] - 1 - len(live), -1):
        arc = at(arcs, number)
        if backward[arc.target - base] > -np.inf:
            first -= 1
            live[first] = number
            if arc.source >= base:
                score = scale * (arc.score - at(nodes, arc.source).score) + backward[arc.target - base]
                backward[arc.source - base] = _log_add(backward[arc.source - base], score)
    if len(forward) and at(nodes, base).best_arc < 0:
        forward[0] = 0
    for index in range(first, len(live)):
        arc = at(arcs, live[index])
        score = scale * arc.score
        if arc.source >= base:
            score += forward[arc.source - base] - scale * at(nodes, arc.source).score
        forward[arc.target - base] = _log_add(forward[arc.target - base], score)
    for index in range(len(forward)):
        total = _log_add(total, forward[index] + final[index])
    for index in range(len(forward)):
        forward[index] -= total
    return first


@compiled_in_place
def _mark_path(lattice: Lattice, node: int, base: int, marks: np.ndarray) -> None:
    """The nodes from `base` on of the best path to `node`."""
    while node >= base and at(lattice.nodes, node).best_arc >= oldest_arc(lattice):
        marks[node - base] = True
        node = at(lattice.arcs, at(lattice.nodes, node).best_arc).source


def matches_given(
    lattice: Lattice,
    base: int,
    live: np.ndarray,
    forward: np.ndarray,
    backward: np.ndarray,
    on_best: np.ndarray,
    tree: TermTree,
    scale: float,
    longest_pause: int,
) -> np.ndarray:
    """Over the `live` arcs, in order.

    The nodes' scores count from `base`, and `forward` is less the total.
    """
    scored, room = _Scored(base, live, forward, backward, on_best, scale), len(live) + 64
    while True:
        partials, heads, matches = (
            np.empty(room, _PARTIAL),
            np.zeros(len(forward), int),
            np.empty(room, MATCH),
        )
        if (count := _follow_terms(lattice, scored, tree, longest_pause, partials, heads, matches)) >= 0:
            return matches[:count].copy()
        room *= 4


@compiled_in_place
def _follow_terms(
    lattice: Lattice,
    scored: _Scored,
    tree: TermTree,
    longest_pause: int,
    partials: np.ndarray,
    heads: np.ndarray,
    matches: np.ndarray,
) -> int:
    """Returns how many `matches` it has filled in, or -1 if they or the `partials` have too little room."""
    (nodes, arcs, _), (base, live, forward, backward, on_best, scale) = lattice, scored
    # Each node lists the prefixes of terms that reach it. Row 0 is the empty prefix, which ends every list.
    root, partial_count, match_count = partials[0], 1, 0
    root.state, root.best, root.next = 0, 1, -1
    for index in range(len(live)):
        arc = at(arcs, live[index])
        if arc.source < base:
            continue
        source, target = arc.source - base, arc.target - base
        score, end = scale * (arc.score - at(nodes, arc.source).score), at(nodes, arc.target).frame
        if forward[source] + score + backward[target] < _NEGLIGIBLE:
            continue
        is_best = on_best[target] and at(nodes, arc.target).best_arc == live[index]
        root.start, root.forward = at(nodes, arc.source).frame, forward[source]
        row = heads[source]
        while row >= 0:
            prefix, key = partials[row], partials[row].state << WORD_BITS | arc.word
            row, is_pause = prefix.next, arc.word == PAUSE
            goes_on = (
                is_pause
                and prefix.state > 0
                and end - prefix.end <= longest_pause + tree.patience[prefix.state]
            )
            found = -1 if is_pause else find_sorted(tree.keys, 0, len(tree.keys), key)
            while goes_on or (0 <= found < len(tree.keys) and tree.keys[found] == key):
                if partial_count == len(partials) or match_count == len(matches):
                    return -1
                new = partials[partial_count]
                new.start, new.best, new.forward = (
                    prefix.start,
                    prefix.best and is_best,
                    prefix.forward + score,
                )
                if goes_on:
                    new.state, new.end, goes_on = prefix.state, prefix.end, False
                else:
                    new.state, new.end, found = tree.targets[found], end, found + 1
                    if tree.terms[new.state] >= 0:
                        match = matches[match_count]
                        match.term, match.start, match.end = tree.terms[new.state], new.start, end
                        match.posterior, match.best = np.exp(new.forward + backward[target]), new.best
                        match_count += 1
                partial_count += _add_partial(partials, partial_count, heads, target)
    return match_count


@inlined
def _add_partial(partials: np.ndarray, new_row: int, heads: np.ndarray, node: int) -> int:
    """Links the row into the node's list and returns 1, or merges it into an equal prefix and returns 0."""
    new, row = partials[new_row], heads[node]
    while row > 0 and partials[row].state != new.state:
        row = partials[row].next
    if row == 0:
        new.next, heads[node] = heads[node], new_row
        return 1
    old = partials[row]
    if new.forward > old.forward:
        old.start, old.end = new.start, new.end
    old.forward, old.best = _log_add(old.forward, new.forward), old.best or new.best
    return 0


def merge_overlapping(matches: np.ndarray) -> np.ndarray:
    """One match per occurrence: the likeliest, with the posteriors of those others there added."""
    if len(matches) < 2:
        return matches
    ranked = matches.take(np.argsort(-matches["posterior"], kind="stable"))
    return ranked[: _merge_ranked(ranked)]


@compiled_in_place
def _merge_ranked(matches: np.ndarray) -> int:
    """Moves the merged ones to the front, and returns how many they are."""
    count = 0
    for index in range(len(matches)):
        match = matches[index]
        for earlier in range(count):
            other = matches[earlier]
            if match.term == other.term and is_same_occurrence(
                match.start, match.end, other.start, other.end
            ):
                other.posterior = min(other.posterior + match.posterior, 1.0)
                other.best = other.best or match.best
                break
        else:
            matches[count] = match
            count += 1
    return count
