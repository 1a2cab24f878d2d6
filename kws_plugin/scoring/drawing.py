"""Queries drawn from a reference, for a corpus that comes with none."""

import random
from collections import Counter
from collections.abc import Mapping, Sequence

from kws_plugin.scoring.nist import Word
from kws_plugin.scoring.reference import follows
from kws_plugin.terms.queries import Query, numbered
from kws_plugin.text.lexicon import Lexicon

CLASS = "class"
_SHARES = {"iv": 0.44, "oov": 0.23, "hybrid": 0.23}  # the rest are `absent`: never spoken
_MOST_WORDS, _MOST_OCCURRENCES = 3, 10
_FEWEST_PHONES, _FEWEST_EDGE_PHONES = 5, 3


def query_class(words: Sequence[str], lexicon: Lexicon) -> str:
    known = [word in lexicon.entries for word in words]
    return "iv" if all(known) else "hybrid" if any(known) else "oov"


def draw_queries(
    words: Sequence[Word], lexicon: Lexicon, count: int, seed: int, shares: Mapping[str, float] = _SHARES
) -> list[Query]:
    """Up to `count` words and phrases that are neither very short nor very common, by `shares` of classes."""
    phones = {text: len(next(iter(lexicon.pronounce(text)), ())) for text in {word.text for word in words}}
    phrases: Counter[tuple[str, ...]] = Counter()
    for start in range(len(words)):
        for end in range(start + 1, min(start + _MOST_WORDS, len(words)) + 1):
            last = words[end - 1]
            if last.subtype != "lex" or (end > start + 1 and not follows(words[end - 2], last)):
                break
            phrases[tuple(word.text for word in words[start:end])] += 1
    pools: dict[str, list[tuple[str, ...]]] = {name: [] for name in _SHARES}
    for phrase, occurrences in sorted(phrases.items()):
        sizes = [phones[word] for word in phrase]
        long_enough = sum(sizes) >= _FEWEST_PHONES and min(sizes[0], sizes[-1]) >= _FEWEST_EDGE_PHONES
        if long_enough and occurrences <= _MOST_OCCURRENCES:
            pools[query_class(phrase, lexicon)].append(phrase)
    rng = random.Random(seed)
    classes: dict[str, str] = {}
    for name, pool in pools.items():
        # Phrases far outnumber single words, which users ask for more often.
        sizes_in_pool = Counter(map(len, pool))
        pool.sort(key=lambda phrase: rng.random() * sizes_in_pool[len(phrase)] * len(phrase) ** 2)
        classes |= {" ".join(phrase): name for phrase in pool[: round(count * shares.get(name, 0))]}
    absent = [
        w for w, variants in lexicon.entries.items() if w not in phones and len(variants[0]) >= _FEWEST_PHONES
    ]
    wanted = min(len(absent), round(count * (1 - sum(shares.values()))))
    classes |= dict.fromkeys(rng.sample(absent, wanted), "absent")
    return [Query(query.id, query.text, {CLASS: classes[query.text]}) for query in numbered(classes)]
