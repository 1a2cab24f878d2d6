"""Where sequences of words occur in a lattice, with their posterior probabilities."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.compiled import compiled, inlined, with_room
from kws_plugin.decode.lattice import PAUSE, Frontier, Lattice, at, is_kept, oldest_arc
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
    """A prefix tree of words. State 0 is the root."""

    keys: np.ndarray  # sorted: state, then word
    targets: np.ndarray
    terms: np.ndarray  # by state: the term that ends there, or -1


def build_term_tree(terms: Mapping[int, Sequence[int]]) -> TermTree:
    """For different sequences of word ids, by term number."""
    children: dict[int, int] = {}
    ending = [-1]
    for term, words in terms.items():
        state = 0
        for word in words:
            state = children.setdefault(state << WORD_BITS | word, len(ending))
            if state == len(ending):
                ending.append(-1)
        ending[state] = term
    keys = sorted(children)
    return TermTree(
        *(np.array(values, np.int64) for values in (keys, [children[key] for key in keys], ending))
    )


@inlined
def _log_add(a: float, b: float) -> float:
    return max(a, b) if min(a, b) == -np.inf else max(a, b) + np.log1p(np.exp(-abs(a - b)))


@compiled
def _forward_backward(lattice: Lattice, frontier: Frontier, first_frame: int, scale: float) -> tuple:
    """Over the nodes from `first_frame` on. A path that comes from before them brings its best score."""
    nodes, arcs, (node_count, arc_count) = lattice
    base, high = max(0, node_count - len(nodes)), node_count
    while base < high:
        middle = (base + high) // 2
        base, high = (middle + 1, high) if at(nodes, middle).frame < first_frame else (base, middle)
    forward, backward = np.full(node_count - base, -np.inf), np.full(node_count - base, -np.inf)
    total = -np.inf
    for node, score in zip(frontier.nodes, frontier.scores):  # noqa: B905 (numba has no `strict`)
        if node >= base:
            backward[node - base] = max(backward[node - base], scale * (score - at(nodes, node).score))
        else:
            total = max(total, scale * score)
    final, live = backward.copy(), []
    for number in range(arc_count - 1, oldest_arc(lattice) - 1, -1):
        arc = at(arcs, number)
        if arc.target < base:
            break
        if backward[arc.target - base] > -np.inf:
            live.append(number)
            if arc.source >= base:
                score = scale * (arc.score - at(nodes, arc.source).score) + backward[arc.target - base]
                backward[arc.source - base] = _log_add(backward[arc.source - base], score)
    live.reverse()
    if len(forward) and at(nodes, base).best_arc < 0:
        forward[0] = 0
    for number in live:
        arc = at(arcs, number)
        score = scale * arc.score
        if arc.source >= base:
            score += forward[arc.source - base] - scale * at(nodes, arc.source).score
        forward[arc.target - base] = _log_add(forward[arc.target - base], score)
    for index in range(len(forward)):
        total = _log_add(total, forward[index] + final[index])
    return base, live, forward - total, backward


@compiled
def find_matches(
    lattice: Lattice, frontier: Frontier, tree: TermTree, first_frame: int, scale: float, longest_pause: int
) -> np.ndarray:
    """One match for each arc that completes a term. `best` says whether it lies on the best path."""
    nodes, arcs, _ = lattice
    base, live, forward, backward = _forward_backward(lattice, frontier, first_frame, scale)
    on_best = np.zeros(len(forward), np.bool_)
    node = frontier.nodes[np.argmax(frontier.scores)]
    while node >= base and is_kept(lattice, node) and at(nodes, node).best_arc >= oldest_arc(lattice):
        on_best[node - base] = True
        node = at(arcs, at(nodes, node).best_arc).source
    return matches_given(
        lattice, base, np.array(live), forward, backward, on_best, tree, scale, longest_pause
    )


@compiled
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
    nodes, arcs, _ = lattice
    # Each node lists the prefixes of terms that reach it. Row 0 is the empty prefix, which ends every list.
    partials, partial_count = np.zeros(64, _PARTIAL), 1
    heads = np.zeros(len(forward), np.int64)
    matches, match_count = np.empty(16, MATCH), 0
    for number in live:
        arc = at(arcs, number)
        if arc.source < base:
            continue
        source, target = arc.source - base, arc.target - base
        score, end = scale * (arc.score - at(nodes, arc.source).score), at(nodes, arc.target).frame
        if forward[source] + score + backward[target] < _NEGLIGIBLE:
            continue
        is_best = on_best[target] and at(nodes, arc.target).best_arc == number
        root = partials[0]
        root.start, root.best, root.next, root.forward = at(nodes, arc.source).frame, 1, -1, forward[source]
        row = heads[source]
        while row >= 0:
            partials = with_room(partials, partial_count + 1)
            prefix, new = partials[row], partials[partial_count]
            row = prefix.next
            new.start, new.best, new.forward = prefix.start, prefix.best and is_best, prefix.forward + score
            if arc.word == PAUSE:
                if prefix.state == 0 or end - prefix.end > longest_pause:
                    continue
                new.state, new.end = prefix.state, prefix.end
            else:
                found = find_sorted(tree.keys, 0, len(tree.keys), prefix.state << WORD_BITS | arc.word)
                if found < 0:
                    continue
                new.state, new.end = tree.targets[found], end
                if tree.terms[new.state] >= 0:
                    matches = with_room(matches, match_count + 1)
                    match = matches[match_count]
                    match.term, match.start, match.end, match.best = (
                        tree.terms[new.state],
                        new.start,
                        end,
                        new.best,
                    )
                    match.posterior = np.exp(new.forward + backward[target])
                    match_count += 1
            partial_count += _add_partial(partials, partial_count, heads, target)
    return matches[:match_count]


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


@compiled
def merge_overlapping(matches: np.ndarray) -> np.ndarray:
    """One match per occurrence: the likeliest, with the posteriors of those that mostly overlap it added."""
    merged, count = matches[np.argsort(-matches["posterior"], kind="mergesort")], 0
    for match in merged:
        for other in merged[:count]:
            overlap = min(match.end, other.end) - max(match.start, other.start)
            if match.term == other.term and 2 * overlap > min(
                match.end - match.start, other.end - other.start
            ):
                other.posterior, other.best = (
                    min(other.posterior + match.posterior, 1.0),
                    other.best or match.best,
                )
                break
        else:
            merged[count] = match
            count += 1
    return merged[:count]
