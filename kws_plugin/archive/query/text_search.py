"""Whisper's text in an index: a term among its words and their rivals, and how the text sounds elsewhere."""

from collections.abc import Sequence

import numpy as np

from kws_plugin.acoustic.graph import Spelling
from kws_plugin.acoustic.model import LONGEST_SILENCE_SECONDS
from kws_plugin.archive.query.slots import Heard, SlotPostings, merged, note_heard, slot_words
from kws_plugin.archive.query.word_search import Found
from kws_plugin.archive.store.alphabet import Alphabet
from kws_plugin.archive.store.entry import TICK_SECONDS
from kws_plugin.archive.store.packing import (
    FIRST_TEXT_KEY,
    MISFIT_STEP,
    blocks_of,
    is_best,
    log_odds,
    unpack_text,
)
from kws_plugin.archive.store.reader import Reader
from kws_plugin.compiled import compiled
from kws_plugin.detect.alignment import EditCosts
from kws_plugin.detect.phone_match import edit_table
from kws_plugin.terms.graph import WordPath
from kws_plugin.terms.number_words import LONGEST_DICTATED_PAUSE
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.text.normalise import hesitations

_LONGEST_LINK = 255
_REACH_TICKS, _LONGEST_WORD_TICKS = 8, 50
_SHORT_PAUSE, _LONGEST_PAUSE = 20, 50  # ticks without a unit, which the edges of two words add to
_LONGEST_SILENCE, _DICTATED_PAUSE = (
    round(s / TICK_SECONDS) for s in (LONGEST_SILENCE_SECONDS, LONGEST_DICTATED_PAUSE)
)
_FAINT_TICKS = 6  # into a pause, a faint unit is no longer the edge of a word
_COMPARED = (
    "start", "end", "no_text", "cost", "worst_word", "wrong_words", "least_odds", "most_odds", "misfit",
    "misspelt", "skipped", "pause",
)  # fmt: skip


def search_text(
    reader: Reader,
    alphabet: Alphabet,
    path: WordPath,
    lexicon: Lexicon,
    heard: Heard,
    best_only: bool = False,
) -> Found:
    """A phrase is as sure as its weakest word."""

    def postings(words: list[str]) -> SlotPostings:
        keys = [FIRST_TEXT_KEY + reader.vocabulary[word] for word in words] or [FIRST_TEXT_KEY]
        return merged(list(map(reader.postings, keys)), words, best_only)

    slots = [postings(slot_words(path, place, reader.vocabulary)) for place in range(len(path.slots))]
    lists = [slot.postings for slot in slots]
    if all(map(len, lists)) and lists[1:]:
        hesitant = postings(sorted(hesitations(lexicon.language) & reader.vocabulary.keys())).postings
        lists[:-1] = [_past(hesitant, _past(hesitant, own)) for own in lists[:-1]]
    rarest = min(range(len(lists)), key=lambda index: len(lists[index]))
    rows = [np.arange(len(lists[rarest]))]
    for index in [*range(rarest + 1, len(lists)), *range(rarest - 1, -1, -1)]:
        follows = index > rarest
        chosen = _linked(lists[index], lists[index + 1 - 2 * follows][rows[-follows]], follows)
        rows = [own[chosen >= 0] for own in rows]
        rows.insert(len(rows) * follows, chosen[chosen >= 0])
    said = np.stack([own[chosen] for own, chosen in zip(lists, rows, strict=True)])
    sizes = (
        [len((alphabet.spell_word(word, lexicon) or [(0,)])[0]) for word in slot.words] for slot in slots
    )
    units = np.stack(
        [np.array(own, int)[s.owners[chosen]] for own, s, chosen in zip(sizes, slots, rows, strict=True)]
    )
    misfits, pause = MISFIT_STEP * said["misfit"], said["pause"][:-1].astype(int)
    if path.has_figures:
        pause *= pause > _DICTATED_PAUSE
    elif (is_long := pause > _SHORT_PAUSE).any():
        pause[is_long] *= ~_are_hesitations(reader, said[:-1][is_long], said[1:][is_long])
    pause = pause.max(axis=0, initial=0)
    features = {
        "written": is_best(said).all(axis=0),
        "text_odds": log_odds(said).min(axis=0),
        "misfit": misfits.sum(axis=0) / units.sum(axis=0),
        "worst_misfit": (misfits / (units + 1)).max(axis=0),
        "agreement": log_odds(said, "agreement").mean(axis=0),
        "pause": _long_pause(pause),
        "log_units": np.log(units.sum(axis=0)),
    }
    starts, ends = said["tick"][0].astype(np.int64), said["tick"][-1].astype(np.int64) + said["length"][-1]
    note_heard(heard, starts, slots, rows)
    return Found(starts, ends, features).where(pause <= _LONGEST_PAUSE)


def _past(hesitant: np.ndarray, postings: np.ndarray) -> np.ndarray:
    """Each that a hesitation follows is linked to the word after that."""
    rows = np.flatnonzero((chosen := _linked(hesitant, postings, True)) >= 0)
    own, postings = hesitant[chosen[rows]], postings.copy()
    link = postings["link"][rows].astype(int) + own["link"]
    is_passed = is_best(own) & (own["link"] > 0) & (link <= _LONGEST_LINK)
    rows, own = rows[is_passed], own[is_passed]
    longest = np.maximum(postings["pause"][rows], own["pause"])
    postings["link"][rows], postings["pause"][rows] = link[is_passed], longest * (longest > _LONGEST_SILENCE)
    return postings


def _are_hesitations(reader: Reader, words: np.ndarray, following: np.ndarray) -> np.ndarray:
    """Whisper seldom writes one, but the lattice has faint units there, as it has not in a silence."""
    starts, ends = (own["tick"].astype(np.int64) + own["length"] // 2 for own in (words, following))
    ticks = reader.arcs(blocks_of(starts, ends).tolist())["tick"].astype(np.int64)
    longest = np.minimum(words["pause"].astype(int) - _FAINT_TICKS, _LONGEST_SILENCE)
    return np.asarray(_longest_gaps(ticks, starts, ends) <= longest)


@compiled
def _longest_gaps(ticks: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    gaps = np.zeros(len(starts), np.int64)
    for row, last in enumerate(starts):
        for tick in ticks[np.searchsorted(ticks, last) : np.searchsorted(ticks, ends[row])]:
            gaps[row], last = max(gaps[row], tick - last), tick
        gaps[row] = max(gaps[row], ends[row] - last)
    return gaps


def _long_pause(ticks: np.ndarray) -> np.ndarray:
    return np.asarray((ticks.clip(_SHORT_PAUSE, _LONGEST_PAUSE) - _SHORT_PAUSE) / _SHORT_PAUSE)


@compiled
def _linked(postings: np.ndarray, others: np.ndarray, follows: bool) -> np.ndarray:
    """The likeliest of `postings` that comes next after each of the `others`, or just before it; or -1."""
    chosen = np.full(len(others), -1)
    for index, other in enumerate(others):
        last = np.int64(other.tick) + (other.link if follows else -1)
        first, low, high = last if follows else last - _LONGEST_LINK, 0, len(postings)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if postings[middle].tick < first else (low, middle)
        while low < len(postings) and postings[low].tick <= last:
            own = postings[low]
            is_linked = other.link > 0 if follows else np.int64(own.tick) + own.link == other.tick
            if is_linked and (chosen[index] < 0 or own.odds > postings[chosen[index]].odds):
                chosen[index] = low
            low += 1
    return chosen


def compared_with_text(
    reader: Reader, found: Found, spellings: Sequence[Sequence[Spelling]], costs: EditCosts
) -> Found:
    """Adds how the term sounds against the nearest whole words at each place, and how sure those are.

    Each of `spellings` has a spelling for each word. A place moves to those words if they sound alike.
    """
    reach = blocks_of(found.starts - _LONGEST_WORD_TICKS, found.ends + _REACH_TICKS)
    words, sounds = unpack_text(reader.blocks("text, sounds", reach.tolist()))
    tables = np.stack([
        _compared(
            words, sounds, found.starts, found.ends, np.concatenate(spelling),
            np.repeat(np.arange(len(spelling)), list(map(len, spelling))), costs,
        )
        for spelling in spellings
    ])  # fmt: skip
    best = tables[tables[:, :, _COMPARED.index("cost")].argmin(axis=0), np.arange(len(found.starts))]
    own, units = dict(zip(_COMPARED, best.T, strict=True)), sum(map(len, spellings[0]))
    share = own["cost"] / (costs.deletion * units)
    features = {
        "no_text": own["no_text"],
        "same_sound": own["cost"] == 0,
        "sound_share": share,
        "sound_cost": np.log1p(own["cost"]),
        "worst_word": own["worst_word"] / costs.deletion,
        "wrong_words": own["wrong_words"],
        "least_odds": own["least_odds"],
        "most_odds": own["most_odds"],
        "text_misfit": own["misfit"] / units,
        "misspelt": own["misspelt"],
        "sound_pause": _long_pause(own["pause"]),
    }
    starts, ends = (
        np.where(share < 0.5, own[edge].astype(np.int64), ticks)
        for edge, ticks in (("start", found.starts), ("end", found.ends))
    )
    is_whole = (own["skipped"] == 0) & ((own["pause"] <= _LONGEST_PAUSE) | (share >= 0.5))
    return Found(starts, ends, found.features | features).where(is_whole)


@compiled
def _compared(
    words: np.ndarray,
    sounds: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    query: np.ndarray,
    owners: np.ndarray,
    costs: EditCosts,
) -> np.ndarray:
    """A row of `_COMPARED` for each place. `owners` has the word of each unit of the `query`."""
    table, ticks = np.zeros((len(starts), len(_COMPARED))), words["tick"].copy()
    offsets = np.append(0, np.cumsum(words["units"]))
    for place, row in enumerate(table):
        low = np.searchsorted(ticks, starts[place] - _LONGEST_WORD_TICKS)
        high = np.searchsorted(ticks, ends[place] + _REACH_TICKS)
        while low < high and ticks[low] + words[low].length < starts[place] - _REACH_TICKS:
            low += 1
        least, first, end, middle = costs.deletion * len(query), -1, -1, (starts[place] + ends[place]) // 2
        for one in range(low, high):
            if ticks[one] <= middle:
                totals = edit_table(query, sounds[offsets[one] : offsets[high]], costs)[-1]
                for other in range(one + 1, high + 1):
                    total = totals[offsets[other] - offsets[one]]
                    if total < least and ticks[other - 1] + words[other - 1].length >= middle:
                        least, first, end = total, one, other
        row[2], row[3] = low == high, least
        if first < 0:  # nothing there sounds like the term
            row[4], row[5] = costs.deletion, owners[-1] + 1
            if low < high:
                row[6], row[7] = words["odds"][low:high].min(), words["odds"][low:high].max()
            continue
        own = words[first:end]
        of_query, of_text, inserted = _blame(query, owners, own, sounds[offsets[first] : offsets[end]], costs)
        wrong = own[of_text > 0] if of_text.any() else own
        row[0], row[1] = ticks[first], ticks[end - 1] + own[-1].length
        row[4], row[5] = (of_query / np.bincount(owners)).max(), np.count_nonzero(of_query)
        row[6], row[7], row[8] = wrong["odds"].min(), wrong["odds"].max(), own["misfit"].sum()
        row[9] = not wrong["known"].all()
        # A phrase with one more word within it is another phrase.
        row[10] = (
            owners[-1] > 0 and least > 0 and np.any((inserted == own["units"]) & (of_text >= least - 0.01))
        )
        row[11] = own["pause"][:-1].max() if len(own) > 1 else 0
    return table


@compiled
def _blame(
    query: np.ndarray, owners: np.ndarray, words: np.ndarray, sounds: np.ndarray, costs: EditCosts
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The alignment's cost by the query's word and by the text's, and the units of each of those inserted."""
    totals, text_owners = edit_table(query, sounds, costs), np.repeat(np.arange(len(words)), words["units"])
    of_query, of_text, inserted = np.zeros(owners[-1] + 1), np.zeros(len(words)), np.zeros(len(words))
    i, j = len(query), len(sounds)
    while i or j:
        here = totals[i, j]
        if j and abs(here - totals[i, j - 1] - costs.insertion) < 1e-6:
            down, left = 0, 1
        elif i and (not j or abs(here - totals[i - 1, j] - costs.deletion) < 1e-6):
            down, left = 1, 0
        else:
            down, left = 1, 1
        step, word = here - totals[i - down, j - left], text_owners[max(j - 1, 0)]
        of_query[owners[max(i - 1, 0)]] += step
        of_text[word] += step
        inserted[word] += not down
        i, j = i - down, j - left
    return of_query, of_text, inserted
