"""One frame of the search. Scores are log-ratios to the best free path, which writes whatever it hears.

Two paths with one context have the same future, so those that also stand at one node are summed.
"""

from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.topology import BLANK
from kws_plugin.compiled import compiled, inlined, with_room

FREE = -1  # the node of a path that is in no term
PATH = np.dtype(
    [
        ("context", "i8"),
        ("start", "i8"),  # the frames of its term's first token
        ("end", "i8"),  # and of its latest
        ("choice", "i8"),
        ("node", "i4"),
        ("term", "i4"),  # its place in the network
        ("row", "i4"),  # of its context, in the next logits
        ("tokens", "i4"),
        ("score", "f4"),
        ("closed", "f4"),  # after its term: the ratio of the paths that have gone on to another word
        ("word_start", "f4"),  # its score before its present word
        ("weakest_word", "f4"),
        ("weakest_token", "f4"),
        ("doubt", "f4"),  # what the best free path has lost meanwhile
        ("unsureness", "f4"),  # of the best free path: its entropy for each of its recent tokens
    ],
    align=True,
)
TERM = np.dtype([("first_node", "i4"), ("last_node", "i4"), ("first_arc", "i4"), ("limit", "f4")], align=True)
ENTRY = np.dtype([("term", "i4"), ("arc", "i4")], align=True)
_NEGLIGIBLE = -16.0  # nats under a row's best: it adds nothing to their sum
_RECENT_TOKENS = 20
_FAINT = np.float32(1e-30)


class Network(NamedTuple):
    """The spellings of all the terms, end to end."""

    terms: np.ndarray
    nodes: np.ndarray
    arcs: np.ndarray
    entries: np.ndarray  # the arcs that begin a term, by token
    first_entry: np.ndarray  # of each token
    ends_word: np.ndarray


class Rules(NamedTuple):
    base: int  # of contexts
    modulus: int
    first_context: int
    unknown: int
    blank_penalty: float
    free_paths: int
    free_beam: float
    entry_beam: float
    drive: float
    longest_gap: int  # frames
    rest: int
    lag: int


@compiled
def step(
    network: Network, rules: Rules, paths: np.ndarray, logits: np.ndarray, frame: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The paths after this frame, the contexts whose logits they need next, and the matches now settled."""
    closing = _normalise(logits, network.ends_word, rules)
    free, loss = _free_paths(rules, paths, logits, frame)
    free[0].unsureness = _unsureness(paths[0], logits)
    driven = _merged(_driven_paths(network, rules, paths, logits, closing, loss, frame), network)
    matches = settle(network, driven, frame - rules.lag, float(free[0].unsureness))
    following, count = np.empty(len(free) + len(driven), PATH), 0
    for group in (free, driven):
        for path in group:
            if path.tokens >= 0:
                following[count] = path
                count += 1
    return following[:count], _assign_rows(following[:count]), matches


@compiled
def _normalise(logits: np.ndarray, ends_word: np.ndarray, rules: Rules) -> np.ndarray:
    """To log posteriors, in place. Returns each row's probability that the word before is over."""
    closing, unknown = np.zeros(len(logits), np.float32), rules.unknown
    for row in range(len(logits)):
        logits[row, BLANK] -= rules.blank_penalty
        best, total = logits[row, 0], 0.0
        for token in range(logits.shape[1]):
            best = max(best, logits[row, token])
        for token in range(logits.shape[1]):
            if logits[row, token] - best > _NEGLIGIBLE:
                weight = np.exp(logits[row, token] - best)
                total += weight
                closing[row] += weight * ends_word[token]
        closing[row] /= total
        shift = np.float32(best + np.log(total))
        for token in range(logits.shape[1]):
            logits[row, token] -= shift
        if unknown != BLANK:
            logits[row, BLANK], logits[row, unknown] = _sum(logits[row, BLANK], logits[row, unknown]), -np.inf
    return closing


@inlined
def _unsureness(best: np.record, scores: np.ndarray) -> float:
    """A running mean over tokens, not over time, so that a silence leaves it as it was."""
    entropy = 0.0
    for token in range(scores.shape[1]):
        if scores[best.row, token] > _NEGLIGIBLE:
            entropy -= np.exp(scores[best.row, token]) * scores[best.row, token]
    written = 1 - np.exp(scores[best.row, BLANK])
    return best.unsureness + (entropy - written * best.unsureness) / _RECENT_TOKENS


@compiled
def _free_paths(rules: Rules, paths: np.ndarray, scores: np.ndarray, frame: int) -> tuple[np.ndarray, float]:
    """The best few, and what the best has lost on this frame."""
    free, floor = paths[: min(len(paths), rules.free_paths)], -np.inf
    for path in free:
        if path.node == FREE:
            for token in range(scores.shape[1]):
                floor = max(floor, path.score + scores[path.row, token] - rules.free_beam)
    size, found = len(free) * scores.shape[1], 0
    contexts, ends, totals = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    for path in free:
        # A model learns from single utterances, and after the last words of one it goes deaf to the next.
        waiting = rules.first_context if frame - path.end >= rules.rest else path.context
        for token in range(scores.shape[1] if path.node == FREE else 0):
            score = path.score + scores[path.row, token]
            if score >= floor:
                contexts[found] = waiting if token == BLANK else _after(rules, path.context, token)
                ends[found], totals[found] = path.end if token == BLANK else frame, score
                found += 1
                for other in range(found - 1):
                    if contexts[other] == contexts[found - 1]:
                        ends[other] = ends[found - 1] if score > totals[other] else ends[other]
                        totals[other] = _sum(totals[other], score)
                        found -= 1
                        break
    kept: np.ndarray = np.zeros(min(found, rules.free_paths), PATH)
    best = totals[_highest(totals[:found])]
    for path in kept:
        at = _highest(totals[:found])
        path.node, path.context, path.end, path.score = FREE, contexts[at], ends[at], totals[at] - best
        totals[at] = -np.inf
    return kept, -best


@inlined
def _highest(values: np.ndarray) -> int:
    best = 0
    for index in range(len(values)):
        if values[index] > values[best]:
            best = index
    return best


@compiled
def _driven_paths(
    network: Network,
    rules: Rules,
    paths: np.ndarray,
    scores: np.ndarray,
    closing: np.ndarray,
    loss: float,
    frame: int,
) -> np.ndarray:
    out, count = np.empty(2 * len(paths) + 64, PATH), 0
    for path in paths:
        if path.node == FREE:
            # The filter: a term begins only where a free path's own posteriors allow its first token.
            for token in range(scores.shape[1]):
                if path.score + scores[path.row, token] + loss >= -rules.entry_beam:
                    entries = network.entries[network.first_entry[token] : network.first_entry[token + 1]]
                    out = with_room(out, count + len(entries))
                    for entry in entries:
                        out[count] = path
                        new = out[count]
                        new.term, new.start, new.word_start = entry.term, frame, 0
                        count += _take(network, rules, new, network.arcs[entry.arc], scores, loss, frame)
            continue
        term, node = network.terms[path.term], network.nodes[path.node]
        out = with_room(out, count + 1 + node.end_arc - node.first_arc)
        out[count] = path
        waiting = out[count]
        waiting.score += scores[path.row, BLANK] + loss
        if path.node == term.last_node:
            waiting.closed += np.exp(path.score) * closing[path.row]
            count += _ratio(waiting) >= np.exp(-term.limit)
        elif frame - path.end <= rules.longest_gap and waiting.score >= -_bound(rules, term, node):
            waiting.doubt += loss
            count += 1
        for arc in network.arcs[term.first_arc + node.first_arc : term.first_arc + node.end_arc]:
            out[count] = path
            count += _take(network, rules, out[count], arc, scores, loss, frame)
    return out[:count]


@inlined
def _take(
    network: Network,
    rules: Rules,
    path: np.record,
    arc: np.record,
    scores: np.ndarray,
    loss: float,
    frame: int,
) -> bool:
    """Moves a path along an arc. Returns whether it lives."""
    term, gain = network.terms[path.term], scores[path.row, arc.token] + loss
    path.node, path.score = term.first_node + arc.target, path.score + gain
    node = network.nodes[path.node]
    if not path.score >= -_bound(rules, term, node):
        return False
    path.context, path.end = _after(rules, path.context, arc.token), frame
    path.choice, path.tokens, path.doubt = path.choice + arc.choice, path.tokens + 1, path.doubt + loss
    path.weakest_token = max(path.weakest_token, -gain)
    if node.word_size:
        path.weakest_word = max(path.weakest_word, (path.word_start - path.score) / np.sqrt(node.word_size))
        path.word_start = path.score
    return True


@inlined
def _bound(rules: Rules, term: np.record, node: np.record) -> float:
    """The drive: each letter that a path has matched lets it trail by more, before anything is pruned."""
    return min(rules.entry_beam + rules.drive * node.size, term.limit)


@compiled
def _merged(paths: np.ndarray, network: Network) -> np.ndarray:
    """The best of those that are summed gives the times. Paths that ended a term at two times stay apart."""
    size, count = 4 * len(paths) + 1, 0
    table, best = np.full(size, -1, np.int32), np.empty(len(paths), np.float32)
    for index in range(len(paths)):
        new = paths[index]
        is_whole = new.node == network.terms[new.term].last_node
        at = (new.context % size * 31 + new.node * 7919) % size
        while table[at] >= 0:
            old = paths[table[at]]
            if old.node == new.node and old.context == new.context and (not is_whole or old.end == new.end):
                break
            at = (at + 1) % size
        if table[at] < 0:
            table[at], best[count], paths[count] = count, new.score, new
            count += 1
        else:
            total = _sum(paths[table[at]].score, new.score)
            if new.score > best[table[at]]:
                best[table[at]], paths[table[at]] = new.score, new
            paths[table[at]].score = total
    return paths[:count]


@compiled
def settle(network: Network, paths: np.ndarray, until: int, unsureness: float) -> np.ndarray:
    """Takes the paths that ended a term by that frame: each joins the likeliest path of its occurrence.

    Returns those of them that are that likeliest, with the occurrence's whole score. `tokens` becomes -1
    in the paths that are taken.
    """
    ended, count = np.empty(len(paths), np.int64), 0
    for index, path in enumerate(paths):
        if path.node != FREE and path.node == network.terms[path.term].last_node:
            ended[count] = index
            count += 1
    matches, found = np.empty(count, PATH), 0
    for index in ended[:count]:
        ripe = paths[index]
        if ripe.end > until or ripe.tokens < 0:
            continue
        best, total = index, 0.0
        for other in ended[:count]:
            if _is_same(paths[other], ripe):
                best = other if _ratio(paths[other]) > _ratio(paths[best]) else best
                total += _ratio(paths[other])
        if best != index:
            paths[best].closed += _ratio(ripe)
        else:
            matches[found] = ripe
            matches[found].score = np.log(total + _FAINT)
            matches[found].unsureness = unsureness
            found += 1
            for other in ended[:count]:
                if _is_same(paths[other], ripe):
                    paths[other].tokens = -1
        ripe.tokens = -1
    return matches[:found]


@inlined
def _is_same(path: np.record, other: np.record) -> bool:
    """A term of one token has no length, and its token may come a frame or two earlier or later."""
    overlap = min(path.end, other.end) - max(path.start, other.start)
    return path.term == other.term and path.tokens >= 0 and overlap >= (-2 if path.start == path.end else 0)


@compiled
def _assign_rows(paths: np.ndarray) -> np.ndarray:
    """The different contexts."""
    size, count = 4 * len(paths) + 1, 0
    table, contexts = np.full(size, -1, np.int32), np.empty(len(paths), np.int64)
    for path in paths:
        at = path.context % size * 31 % size
        while table[at] >= 0 and contexts[table[at]] != path.context:
            at = (at + 1) % size
        if table[at] < 0:
            table[at], contexts[count] = count, path.context
            count += 1
        path.row = table[at]
    return contexts[:count]


@inlined
def _ratio(path: np.record) -> float:
    return np.exp(path.score) + path.closed


@inlined
def _after(rules: Rules, context: int, token: int) -> int:
    return context % rules.modulus * rules.base + token + 1


@inlined
def _sum(one: float, other: float) -> float:
    return max(one, other) + np.log1p(np.exp(-abs(one - other)))
