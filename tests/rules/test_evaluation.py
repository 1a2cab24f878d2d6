"""The evaluator against brute force, and a stream against a whole recording."""

import itertools
import math
import random
from collections import defaultdict

import pytest

from kws_plugin import InputError, Rule, RuleHit, RuleWatcher
from kws_plugin.rules import evaluation, watcher
from kws_plugin.rules.evaluation import Scene
from kws_plugin.rules.tree import can_hold

GREETING = "good morning this is northern water how may I help"


def hit(query, start, score=1.0, channel=1, length=0.5):
    return RuleHit(query, channel, start, start + length, score, score >= 0.5)


def verdict(text, hits, seconds=100, transcribed=None):
    by_term = defaultdict(list)
    for one in sorted(hits, key=lambda one: one.start):
        by_term[one.query].append(one)
    return Scene(by_term, seconds, transcribed=transcribed).verdict(Rule("r", text))


def streamed(text, hits, seconds, rng=None, step=1):
    """Each hit comes up to 11 s after its start."""
    due = sorted((min(one.start + (rng.uniform(1, 11) if rng else 1), seconds), one) for one in hits)
    rules, fired = RuleWatcher([Rule("r", text)]), []
    for now in [*range(step, math.ceil(seconds), step), seconds]:
        arrived = [one for _, one in itertools.takewhile(lambda pair: pair[0] <= now, due)]  # noqa: B023
        del due[: len(arrived)]
        fired += rules.feed(arrived, now)
    return fired + rules.finish(seconds)


def random_tree(rng, depth, timed=False, signs=("NOT", "AND", "OR", "NEAR", "THEN", "ON", "FIRST", "LAST")):
    if not depth or rng.random() < 0.15:
        return ("term", rng.choice("abc"))
    sign = rng.choice([sign for sign in signs if not (timed and sign in ("NOT", "AND"))])
    if sign in ("NEAR", "THEN"):
        sides = [
            random_tree(rng, depth - 1, flag, signs) for flag in rng.sample([True, rng.random() < 0.5], 2)
        ]
        return (sign, *sides, rng.choice([0, 3, 10, 25]))
    parts = [random_tree(rng, depth - 1, timed, signs) for _ in range(1 + (sign in ("AND", "OR")))]
    return (sign, *parts, *{"ON": [2], "FIRST": [rng.choice([15, 40])], "LAST": [30]}.get(sign, []))


def written(tree):
    sign, *rest = tree
    parts = [f"({written(part)})" if isinstance(part, tuple) else part for part in rest]
    forms = {
        "term": '"{}"',
        "NOT": "NOT {}",
        "ON": "{} ON {}",
        "FIRST": "{} IN FIRST {}",
        "LAST": "{} IN LAST {}",
    }
    return forms.get(sign, f"{{0}} {sign}/{{2}} {{1}}" if parts[2:] else f"{{}} {sign} {{}}").format(*parts)


def is_timed(tree):
    sign, *rest = tree
    return sign in ("term", "NEAR", "THEN") or (
        sign not in ("NOT", "AND") and all(is_timed(part) for part in rest if isinstance(part, tuple))
    )


def narrowed(tree, said, seconds):
    test = {
        "ON": lambda one: one.channel == tree[2],
        "FIRST": lambda one: one.start <= tree[2],
        "LAST": lambda one: seconds - one.end <= tree[2],
    }
    return list(filter(test[tree[0]], said))


def occurrences(tree, said, seconds):
    """Each as the set of its hits."""
    sign, *rest = tree
    if sign == "term":
        return [{one} for one in said if one.query == rest[0]]
    if sign == "OR":
        return [own for part in rest for own in occurrences(part, said, seconds)]
    if sign in ("ON", "FIRST", "LAST"):
        return occurrences(rest[0], narrowed(tree, said, seconds), seconds)
    left, right, most = rest

    def fit(first, second):
        (a, b), (c, d) = ((min(h.start for h in own), max(h.end for h in own)) for own in (first, second))
        return not first & second and max(c - b, a - d) <= most and (sign == "NEAR" or (a < c and b < d))

    lefts, rights = (occurrences(side, said, seconds) if is_timed(side) else None for side in (left, right))
    if rights is None:
        return [a for a in lefts if is_true(right, said, seconds, lambda b, a=a: fit(a, b))]
    if lefts is None:
        return [b for b in rights if is_true(left, said, seconds, lambda a, b=b: fit(a, b))]
    return [a | b for a in lefts for b in rights if fit(a, b)]


def is_true(tree, said, seconds, where=bool):
    sign, *rest = tree
    if sign in ("ON", "FIRST", "LAST"):
        return is_true(rest[0], narrowed(tree, said, seconds), seconds, where)
    if sign in ("NOT", "AND", "OR"):
        truths = [is_true(part, said, seconds, where) for part in rest]
        return {"NOT": not truths[0], "AND": all(truths), "OR": any(truths)}[sign]
    return any(map(where, occurrences(tree, said, seconds)))


def random_hits(rng, count, seconds, scores=(0.1, 0.4, 0.6, 0.9, 1.0)):
    return [
        hit(rng.choice("abc"), start / 2, rng.choice(scores), rng.choice([1, 2]), rng.choice([0.5, 1]))
        for start in rng.sample(range(2 * seconds - 2), count)
    ]


def test_a_verdict_is_that_of_brute_force_on_the_accepted_hits():
    rng, answers = random.Random(1), []
    for _ in range(3000):
        tree, hits = random_tree(rng, 3), random_hits(rng, rng.randrange(12), 60)
        own = verdict(written(tree), hits, 60)
        assert own.holds == is_true(tree, [one for one in hits if one.accepted], 60), (written(tree), hits)
        assert set(own.hits) <= set(hits)
        assert can_hold(Rule("r", written(tree)).tree, {one.query for one in hits}) or not own.holds
        answers.append(own.holds)
    assert 0.25 < sum(answers) / len(answers) < 0.75


def test_the_score_is_the_probability_over_every_way_that_the_hits_could_be_right():
    rng, errors = random.Random(2), []
    for _ in range(300):
        tree = random_tree(rng, 3, signs=("AND", "OR", "NEAR", "THEN", "FIRST"))
        hits, exact = random_hits(rng, 6, 25, (0.5, 0.7, 0.9)), 0
        for rights in itertools.product([True, False], repeat=len(hits)):
            chance = math.prod(
                h.score if is_right else 1 - h.score for h, is_right in zip(hits, rights, strict=True)
            )
            exact += chance * is_true(tree, list(itertools.compress(hits, rights)), 25)
        errors.append(abs(verdict(written(tree), hits, 25).score - exact))
    assert sum(errors) / len(errors) < 0.005 and sorted(errors)[-3] < 0.03


@pytest.mark.parametrize("seconds, count, cases", [(60, 10, 500), (1500, 60, 150)])
def test_a_stream_fires_once_just_where_the_whole_recording_holds(seconds, count, cases, monkeypatch):
    """In the long ones, old hits are forgotten on the way."""
    monkeypatch.setattr(watcher, "_HITS_BEFORE_FORGETTING", 4)
    rng, early = random.Random(3), 0
    for _ in range(cases):
        text, hits = written(random_tree(rng, 3)), random_hits(rng, rng.randrange(count), seconds)
        fired, whole = streamed(text, hits, seconds, rng, seconds // 60), verdict(text, hits, seconds)
        assert len(fired) == whole.holds, (text, hits)
        early += any(one.emitted < seconds for one in fired)
        assert all(one.score <= whole.score for one in fired)
    assert early > cases / 10


@pytest.mark.parametrize(
    "text, emitted",
    [
        ('"a"', 11),
        ('"a" THEN/20 "b"', 26),
        ('NOT "b" IN FIRST 20', 33),
        ('"a" THEN/5 NOT "b"', 28),
        ('NOT ABOUT "one two three four" IN FIRST 20', 33),
        ('NOT "c"', 100),
        ('"b" IN LAST 80', 100),
        ('"a" AND NOT "c"', 100),
        ('"b" OR NOT "c"', 26),
    ],
)
def test_a_rule_fires_as_soon_as_nothing_can_undo_it(text, emitted):
    assert [one.emitted for one in streamed(text, [hit("a", 10), hit("b", 25)], 100)] == [emitted]


def test_a_long_stream_keeps_few_hits_and_still_remembers_its_start():
    rules = RuleWatcher([Rule("r", '"a" AND "b" NEAR/10 "c"')])
    assert not rules.feed([hit("a", 0)], 1)
    for second in range(15_000, 20_000, 5):
        assert not rules.feed([hit("b", second)], second + 1)
    assert len(rules._waiting["r"].hits["b"]) < 300
    (fired,) = rules.feed([hit("c", 20_004)], 20_005)
    assert [(one.query, one.start) for one in fired.hits] == [("a", 0), ("b", 19_995), ("c", 20_004)]


def test_a_rearmed_rule_fires_again_on_new_evidence_alone():
    rules = RuleWatcher([Rule("r", '"a" AND "b"'), Rule("absent", 'NOT "c" IN FIRST 1')], rearm=20)
    said = {0: "a", 10: "b", 20: "a", 40: "b", 50: "a", 60: "b"}
    fired = [one for t, term in said.items() for one in rules.feed([hit(term, t)], t + 1)] + rules.finish(99)
    assert [(one.rule, [own.start for own in one.hits]) for one in fired] == [
        ("r", [0, 10]),
        ("absent", []),
        ("r", [40, 50]),
    ]


def test_an_absence_is_not_claimed_of_a_stream_whose_start_was_missed():
    rules = RuleWatcher()
    rules.feed([], 5)
    rules.add(Rule("absent", 'NOT "a"'))
    rules.add(Rule("said", '"b"'))
    assert [one.rule for one in rules.feed([hit("b", 6)], 7) + rules.finish(9)] == ["said"]


def test_an_absence_is_as_sure_as_its_near_misses_and_the_chance_of_a_miss_allow():
    assert verdict('NOT "a"', [])[1:4] == (True, 0.95, False)
    assert verdict('NOT "a" AND NOT "b"', []).score == verdict('NOT ("a" OR "b")', []).score == 0.95
    near = [hit("a", second, 0.4) for second in range(2)]
    own = verdict('NOT "a"', near)
    assert (own.holds, own.unsure, own.hits) == (True, True, tuple(near))
    assert own.score == pytest.approx(0.6 * 0.95, abs=0.02)
    assert verdict('"a" AND NOT "a"', [hit("a", 1, 0.5)]).score == 0


def test_a_term_near_itself_needs_two_hits():
    assert not verdict('"a" NEAR/5 "a"', [hit("a", 1)]).holds
    assert verdict('"a" NEAR/5 "a"', [hit("a", 1), hit("a", 3)]).holds


def test_too_many_pairs_are_refused(monkeypatch):
    monkeypatch.setattr(evaluation, "MAX_PAIRS", 50)
    with pytest.raises(InputError, match="the rule 'r': it pairs over 50 hits"):
        verdict('"a" NEAR/60 "a"', [hit("a", second) for second in range(20)])


def spoken(sentence, start=2.0, channel=1):
    """The hits that a perfect search gives for the greeting's terms."""
    words, terms = sentence.split(), Rule("r", f'ABOUT "{GREETING}"').terms
    return [
        hit(term, start + 0.4 * n, 0.99, channel, 0.4 * size)
        for size in (1, 2)
        for n in range(len(words) - size + 1)
        if (term := " ".join(words[n : n + size])) in terms
    ]


@pytest.mark.parametrize(
    "sentence, missing",
    [
        (GREETING, ()),
        ("good morning this is southern water how may I help", ("northern",)),
        ("good evening this is northern water how may I help you", ("morning",)),
        ("good morning this is northern water my name is ann how may I help", ()),
        ("this is northern water how may I help", ("good", "morning")),
        ("good morning this is northern water how are you", ("may", "I", "help")),
        ("good morning this is ann", None),
        ("how may I help this is northern water good morning", None),
    ],
)
def test_a_script_is_found_if_most_of_it_is_said_in_order(sentence, missing):
    text, hits = f'ABOUT "{GREETING}"', spoken(sentence)
    for found in ([own for own in [verdict(text, hits)] if own.holds], streamed(text, hits, 60)):
        assert [own.hits[0].missing for own in found] == ([] if missing is None else [missing])
    assert len(streamed(f"NOT {text} IN FIRST 10", hits, 100)) == (missing is None)


def test_a_script_is_not_pieced_together_from_two_channels_or_distant_times():
    text, opening = f'ABOUT "{GREETING}"', spoken("good morning this is northern")
    assert verdict(text, opening + spoken("water how may I help", 5)).holds
    assert not verdict(text, opening + spoken("water how may I help", 5, channel=2)).holds
    assert not verdict(text, opening + spoken("water how may I help", 30)).holds


def test_a_transcript_adds_the_words_that_are_in_no_pair_and_says_what_was_heard():
    sentence = "good morning this is Norton water, who may I help"
    words = [(word, 0, 0, 0.9) for word in sentence.split()]
    (found,) = verdict(f'ABOUT "{GREETING}"', spoken(sentence), transcribed=lambda *_: words).hits
    assert (found.heard, found.missing) == (sentence, ("northern", "how"))
