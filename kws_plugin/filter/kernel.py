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
    """The frames to run, after enough earlier ones to go back over a term's beginning."""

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
        entry.frame, entry.cost = frame, np.inf if ratio < entry.floor else max(scorer.least_cost, entry.par - ratio)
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
                    count += _release(automaton, scorer, window, term, out[count])
            if best >= 0 and automaton.states[best].cost <= term.cost:
                last = automaton.states[best]
                if last.cost < term.cost or last.start <= term.start:
                    term.cost, term.start, term.origin = last.cost, last.start, last.origin
                term.end = frame + 1
        frame += 1
    return frame, count


@compiled_in_place
def flush(automaton: Automaton, scorer: Scorer, window: Window, out: np.ndarray) -> int:
    count = 0
    for index in range(len(automaton.terms)):
        if automaton.terms[index].cost < np.inf:
            count += _release(automaton, scorer, window, automaton.terms[index], out[count])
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
                    target.cost, target.start, target.origin = state.cost + arc.cost, state.start, state.origin
                    target.dwell = 0
                    term.end_alive = max(term.end_alive, arc.target + 1)
            state.dwell += 1
            state.cost = state.cost + state.stay if state.dwell < scorer.longest_dwell else np.inf
        if state.is_entry and state.cost > 0:
            state.cost, state.start, state.origin, state.dwell = 0, frame, number, 0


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


@compiled_in_place
def _release(automaton: Automaton, scorer: Scorer, window: Window, term: np.record, out: np.record) -> int:
    """Writes the pending match to `out` and returns 1, unless what precedes its smart part fails."""
    cost, start = term.cost, term.start
    if not automaton.states[term.first_state + term.origin].opens:
        cost, start = _go_back(automaton, scorer, window, term)
    out.term, out.start, out.end, out.cost = term.id, start, term.end, cost / term.units
    term.cost = np.inf
    return int(cost <= term.threshold)


@inlined
def _go_back(automaton: Automaton, scorer: Scorer, window: Window, term: np.record) -> tuple[float, int]:
    """Runs the filters before the smart part, backwards in time: the whole term's cost, and its start."""
    states, entry = automaton.states, automaton.states[term.first_state + term.origin]
    best, start, at_entry = np.inf, term.start, term.cost
    frame, alive = term.start - 1, True
    while alive and frame >= window.first_frame:
        alive = False
        for number in range(term.origin):
            state = states[term.first_state + number]
            if not state.is_before:
                continue
            state.dwell += 1
            cost = state.cost if state.dwell < scorer.longest_dwell else np.inf
            for index in range(state.first_arc, state.end_arc):
                target = automaton.arcs[term.first_arc + index].target
                later = states[term.first_state + target]
                onward = at_entry if target == term.origin else later.cost if later.is_before else np.inf
                if onward <= cost:
                    cost, state.dwell = onward, 0
            if cost < best and cost <= state.bound:
                cost += _frame_cost(scorer, window, frame, state.output)
            state.cost = cost if cost < best and cost <= state.bound else np.inf
            if state.opens and state.cost < best:
                best, start = state.cost, frame
            alive = alive or state.cost < np.inf
        if at_entry < np.inf:
            at_entry += _frame_cost(scorer, window, frame, entry.output)
            if at_entry >= best or at_entry > term.threshold or term.start - frame >= scorer.longest_dwell:
                at_entry = np.inf
        frame, alive = frame - 1, alive or at_entry < np.inf
    for number in range(term.origin):
        if states[term.first_state + number].is_before:
            states[term.first_state + number].cost = np.inf
    return best, start
