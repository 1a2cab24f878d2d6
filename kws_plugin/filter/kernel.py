"""The cascade's inner loops. A likelihood is computed only when a living path asks for it."""

from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.mixtures import Mixtures, frame_score
from kws_plugin.compiled import compiled_in_place, inlined
from kws_plugin.filter.automaton import Automaton

CANDIDATE = np.dtype([("term", "i8"), ("start", "f8"), ("end", "f8"), ("cost", "f8")], align=True)
CACHED = np.dtype([("frame", "i8"), ("cost", "f4"), ("par", "f4"), ("floor", "f4")], align=True)


class Scorer(NamedTuple):
    mixtures: Mixtures
    outputs: np.ndarray  # of CACHED
    least_cost: float  # of a frame
    longest_dwell: int  # frames in one state
    hold: int  # frames to wait for a better match of the same occurrence


class Window(NamedTuple):
    frames: np.ndarray
    background: np.ndarray
    first_frame: int  # the number of row 0


@inlined
def _frame_cost(scorer: Scorer, window: Window, frame: int, output: int) -> float:
    entry = scorer.outputs[output]
    if entry.frame != frame:
        row = frame - window.first_frame
        score = frame_score(window.frames, row, output, scorer.mixtures.first, scorer.mixtures.coefficients)
        ratio = score - window.background[row]
        entry.frame, entry.cost = (
            frame,
            np.inf if ratio < entry.floor else max(scorer.least_cost, entry.par - ratio),
        )
    return entry.cost


@compiled_in_place
def run(automaton: Automaton, scorer: Scorer, window: Window, frame: int, out: np.ndarray) -> tuple[int, int]:
    """From `frame` until the window ends or `out` might overflow: the next frame, and how many candidates."""
    count = 0
    while frame < window.first_frame + len(window.frames) and count + len(automaton.terms) <= len(out):
        for index in range(len(automaton.terms)):
            term = automaton.terms[index]
            _move_paths(automaton, scorer, term, frame)
            best = _apply_filters(automaton, scorer, window, term, frame)
            if term.cost < np.inf:
                is_another = best >= 0 and 2 * automaton.states[best].start >= term.start + term.end
                if is_another or frame - term.end >= scorer.hold:
                    _release(term, out[count])
                    count += 1
            if best >= 0 and automaton.states[best].cost <= term.cost:
                last = automaton.states[best]
                if last.cost < term.cost or last.start <= term.start:
                    term.cost, term.start = last.cost, last.start
                term.end = frame + 1
        frame += 1
    return frame, count


@compiled_in_place
def flush(automaton: Automaton, out: np.ndarray) -> int:
    count = 0
    for index in range(len(automaton.terms)):
        if automaton.terms[index].cost < np.inf:
            _release(automaton.terms[index], out[count])
            count += 1
    return count


@inlined
def _move_paths(automaton: Automaton, scorer: Scorer, term: np.record, frame: int) -> None:
    """Later states move first, so that this works in place."""
    term.end_alive = max(term.end_alive, term.end_entry)
    for number in range(term.end_alive - 1, term.first_entry - 1, -1):
        state = automaton.states[term.first_state + number]
        if state.cost < np.inf:
            for index in range(state.first_arc, state.end_arc):
                arc = automaton.arcs[term.first_arc + index]
                target = automaton.states[term.first_state + arc.target]
                if state.cost + arc.cost <= target.cost and state.cost + arc.cost <= target.bound:
                    target.cost, target.start, target.dwell = state.cost + arc.cost, state.start, 0
                    term.end_alive = max(term.end_alive, arc.target + 1)
            state.dwell += 1
            is_alive = state.dwell < scorer.longest_dwell + state.patience
            state.cost = state.cost + state.stay if is_alive else np.inf
        if state.opens and state.cost > 0:
            state.cost, state.start, state.dwell = 0, frame, 0


@inlined
def _apply_filters(automaton: Automaton, scorer: Scorer, window: Window, term: np.record, frame: int) -> int:
    """Stops the paths that fail. Returns the state of the best one that matches the term, or -1."""
    best, least, end_alive = -1, term.threshold, 0
    for number in range(term.first_entry, term.end_alive):
        state = automaton.states[term.first_state + number]
        if state.cost < np.inf:
            state.cost += _frame_cost(scorer, window, frame, state.output)
            if state.cost > state.bound:
                state.cost = np.inf
            else:
                end_alive = number + 1
                if state.closes and state.cost <= least:
                    best, least = term.first_state + number, state.cost
    term.end_alive = end_alive
    return best


@inlined
def _release(term: np.record, out: np.record) -> None:
    out.term, out.start, out.end = term.id, term.start - term.lead, term.end + term.tail
    out.cost, term.cost = term.cost / term.units, np.inf
