"""icefall's lang directory: symbol tables and the lexicon as k2 transducers, written without k2."""

from collections import Counter
from pathlib import Path

import numpy as np

from kws_plugin.files import atomic_path, write_text
from kws_plugin.text.lexicon import SILENCE, UNKNOWN, Lexicon, Pronunciation

_SPOKEN_NOISE = "SPN"  # icefall's pronunciation of an unknown word
_START, _BETWEEN_WORDS, _BEFORE_SILENCE = range(3)
_HALF = float(np.log(0.5))  # the probability of a pause
Entries = list[tuple[str, Pronunciation]]


def write_lang_dir(lexicon: Lexicon, phones: list[str], folder: Path) -> None:
    entries = [
        (UNKNOWN, (_SPOKEN_NOISE,)),
        *((w, p) for w, variants in lexicon.entries.items() for p in variants),
    ]
    distinct, highest = _disambiguated(entries)
    tokens = ["<eps>", SILENCE, *phones, _SPOKEN_NOISE, *(f"#{n}" for n in range(highest + 1))]
    words = ["<eps>", UNKNOWN, *lexicon.entries, "#0", "<s>", "</s>"]
    token_ids, word_ids = (
        {s: i for i, s in enumerate(dict.fromkeys(symbols))} for symbols in (tokens, words)
    )
    for name, ids in (("tokens.txt", token_ids), ("words.txt", word_ids)):
        write_text(folder / name, "".join(f"{symbol} {index}\n" for symbol, index in ids.items()))
    for suffix, table in (("", entries), ("_disambig", distinct)):
        write_text(folder / f"lexicon{suffix}.txt", "".join(f"{word} {' '.join(p)}\n" for word, p in table))
        _save_transducer(folder / f"L{suffix}.pt", table, token_ids, word_ids, passes_backoff=bool(suffix))


def _disambiguated(entries: Entries) -> tuple[Entries, int]:
    """Appends #1, #2... to each pronunciation that is shared, or that starts another."""
    uses = Counter(phones for _, phones in entries)
    prefixes = {phones[:length] for phones in uses for length in range(1, len(phones))}
    marked: Counter[Pronunciation] = Counter()
    distinct = []
    for word, phones in entries:
        if uses[phones] > 1 or phones in prefixes:
            marked[phones] += 1
            phones = (*phones, f"#{marked[phones]}")
        distinct.append((word, phones))
    return distinct, max(marked.values(), default=0)


def _save_transducer(
    path: Path, entries: Entries, token_ids: dict[str, int], word_ids: dict[str, int], passes_backoff: bool
) -> None:
    import torch

    labels = np.array([token_ids[phone] for _, phones in entries for phone in phones])
    ends = np.cumsum([len(phones) for _, phones in entries])
    is_last = np.isin(np.arange(len(labels)), ends - 1)
    target = np.where(is_last, _BETWEEN_WORDS, _BEFORE_SILENCE + np.cumsum(~is_last))
    output = np.zeros(len(labels))
    output[np.concatenate([[0], ends[:-1]])] = [word_ids[word] for word, _ in entries]
    # Columns: source, target, token, word, score.
    chains = np.column_stack([np.roll(target, 1), target, labels, output, _HALF * is_last])
    pausing = chains[is_last]
    pausing[:, 1] = _BEFORE_SILENCE
    fixed = [
        (_START, _BETWEEN_WORDS, 0, 0, _HALF),
        (_START, _BEFORE_SILENCE, 0, 0, _HALF),
        (_BEFORE_SILENCE, _BETWEEN_WORDS, token_ids[SILENCE], 0, 0),
        (_BETWEEN_WORDS, max(target.max(), _BEFORE_SILENCE) + 1, -1, -1, 0),
    ]
    if passes_backoff:
        fixed.append((_BETWEEN_WORDS, _BETWEEN_WORDS, token_ids["#0"], word_ids["#0"], 0))
    arcs = np.concatenate([chains, pausing, np.array(fixed)])
    arcs = arcs[np.argsort(arcs[:, 0], kind="stable")]
    packed = np.column_stack([arcs[:, :3].astype(np.int32), arcs[:, 4].astype(np.float32).view(np.int32)])
    fsa = {"arcs": torch.from_numpy(packed), "aux_labels": torch.from_numpy(arcs[:, 3].astype(np.int32))}
    with atomic_path(path) as temporary, temporary.open("wb") as stream:
        torch.save(fsa, stream)
