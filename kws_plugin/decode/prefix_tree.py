"""The lexicon as prefix trees of units. Nodes are linked lists in arrays, so that words can be appended."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.graph import Spelling
from kws_plugin.compiled import compiled

LEXICON, OVERLAY, UNKNOWN_LOOP = range(3)
NODE = np.dtype(
    [
        ("unit", "i4"),
        ("child", "i4"),
        ("sibling", "i4"),
        ("ending", "i4"),  # the first of the words that end here
        ("lookahead", "f4"),  # the best unigram score below
        ("toll", "f4"),  # for each visit
    ],
    align=True,
)
ENDING = np.dtype([("word", "i4"), ("next", "i4"), ("tree", "i4")], align=True)


class Trees(NamedTuple):
    roots: np.ndarray  # (units, 3): the node of each tree for a first unit, or -1
    nodes: np.ndarray
    endings: np.ndarray
    used: np.ndarray  # how many nodes and endings


def empty_trees(num_units: int) -> Trees:
    return Trees(
        np.full((num_units, 3), -1, np.int32), np.empty(0, NODE), np.empty(0, ENDING), np.zeros(2, int)
    )


def with_stem(trees: Trees) -> tuple[Trees, int]:
    """Adds a node that no root leads to, whose children will be the first units of a tree of their own."""
    trees = _with_room(trees, 1, 0)
    trees.nodes[trees.used[0]] = (0, -1, -1, -1, 0, 0)
    trees.used[0] += 1
    return trees, int(trees.used[0]) - 1


def with_words(
    trees: Trees, tree: int, words: Sequence[tuple[int, Spelling, float]], stem: int = -1
) -> Trees:
    """Adds (word, spelling, look-ahead score) entries, in place where the arrays have room."""
    units = np.fromiter(itertools.chain.from_iterable(spelling for _, spelling, _ in words), np.int32)
    ends = np.cumsum([len(spelling) for _, spelling, _ in words], dtype=np.int64)
    trees = _with_room(trees, len(units), len(words))
    ids, scores = np.array([w[0] for w in words], np.int32), np.array([w[2] for w in words], np.float32)
    _insert(trees, tree, stem, ids, scores, units, ends)
    return trees


def with_unit_loop(trees: Trees, word: int, lookahead: float, toll: float) -> Trees:
    """Lets any sequence of units but silence spell `word`."""
    count = len(trees.roots) - 1
    trees = _with_room(trees, count, 1)
    first, ending = trees.used
    loop = trees.nodes[first : first + count]
    loop[:] = (0, first, -1, ending, lookahead, toll)
    loop["unit"], loop["sibling"][:-1] = np.arange(1, count + 1), np.arange(first + 1, first + count)
    trees.endings[ending] = (word, -1, UNKNOWN_LOOP)
    trees.roots[1:, UNKNOWN_LOOP] = np.arange(first, first + count)
    trees.used[:] += (count, 1)
    return trees


def copy_trees(trees: Trees) -> Trees:
    nodes, endings = trees.nodes[: trees.used[0]], trees.endings[: trees.used[1]]
    return Trees(trees.roots.copy(), nodes.copy(), endings.copy(), trees.used.copy())


def _with_room(trees: Trees, nodes: int, endings: int) -> Trees:
    def grown(array: np.ndarray, length: int) -> np.ndarray:
        return array if length <= len(array) else np.concatenate([array, np.empty(length, array.dtype)])

    return trees._replace(
        nodes=grown(trees.nodes, trees.used[0] + nodes), endings=grown(trees.endings, trees.used[1] + endings)
    )


@compiled
def _insert(
    trees: Trees,
    tree: int,
    stem: int,
    words: np.ndarray,
    scores: np.ndarray,
    units: np.ndarray,
    ends: np.ndarray,
) -> None:
    roots, nodes, endings, used = trees
    for i in range(len(words)):
        parent = stem
        for unit in units[ends[i - 1] if i else 0 : ends[i]]:
            first = roots[unit, tree] if parent < 0 else nodes[parent].child
            node = first
            while node >= 0 and nodes[node].unit != unit:
                node = nodes[node].sibling
            if node < 0:
                node, new = used[0], nodes[used[0]]
                used[0] += 1
                new.unit, new.child, new.sibling, new.ending = unit, -1, first, -1
                new.lookahead, new.toll = -np.inf, 0
                if parent < 0:
                    roots[unit, tree] = node
                else:
                    nodes[parent].child = node
            nodes[node].lookahead = max(nodes[node].lookahead, scores[i])
            parent = node
        ending = nodes[parent].ending
        while ending >= 0 and endings[ending].word != words[i]:
            ending = endings[ending].next
        if ending < 0:
            entry = endings[used[1]]
            entry.word, entry.next, entry.tree = words[i], nodes[parent].ending, tree
            nodes[parent].ending = used[1]
            used[1] += 1
