import itertools
from dataclasses import replace

import numpy as np
import pytest

from kws_plugin.decode.decoder import Decoder
from kws_plugin.decode.network import Recogniser
from kws_plugin.decode.settings import DecoderSettings
from kws_plugin.text.lexicon import Lexicon
from tests.support.toys import ToyModel, random_trigram, with_pauses

LEXICON = Lexicon("en", {"x": [("a",)], "y": [("b",), ("a", "c")], "z": [("c", "b")]})
NEW_WORD = {"new": [(2, 1)]}
WIDE = DecoderSettings(
    1e4, 1e4, 100_000, 2.0, word_score=-0.3, unknown_unit_score=-100, alphas=(0.3, 0.6, 0.9)
)
KINDS = ("monophones", "triphones", "ctc-word-ends")


def setup(kind, seed, settings=WIDE, query=()):
    rng = np.random.default_rng(seed)
    model, trigram = ToyModel(kind, rng), random_trigram(list(LEXICON.entries), rng)
    spellings = {word: model.spell(word, LEXICON) for word in LEXICON.entries}
    spellings |= {word: variants for word, variants in NEW_WORD.items() if word in query}
    decoder = Decoder(Recogniser(model, LEXICON, trigram, settings), 5)
    if query:
        decoder.overlay.add(0, [[word] for word in query], spellings)
    return decoder, spellings, model.random_frames(4 if "ctc" in kind else 10, rng)


def language_score(recogniser, sentence, query):
    """The paper's rule, written out: P ** (1 - alpha), by how many of the last words match the query."""
    settings, total = recogniser.settings, 0.0
    for index, word in enumerate(sentence):
        score = recogniser.trigram.score(word, ["<s>", *sentence[:index]]) + settings.unknown_word_score * (
            word in NEW_WORD
        )
        said = sentence[: index + 1]
        matched = [min(n, 3) for n in range(1, len(query) + 1) if said[-min(n, 3) :] == query[:n][-3:]]
        total += score * (1 - settings.alphas[max(matched) - 1] if matched else 1) + settings.word_score
    return total


def sentence_scores(recogniser, spellings, frames, query, with_end=True):
    """Each sentence's best score with each choice of pauses and pronunciations."""
    settings, model = recogniser.settings, recogniser.model
    is_ctc = "ctc" in model.name
    for length in range(5 if is_ctc else 4):
        for sentence in itertools.product(spellings, repeat=length):
            language = language_score(recogniser, sentence, query)
            language += with_end * recogniser.trigram.score("</s>", ["<s>", *sentence])
            for spelled in itertools.product(*(spellings[word] for word in sentence)):
                for way in with_pauses(spelled):
                    if sum(map(len, way)) * (1 if is_ctc else 3) <= len(frames) and way:
                        acoustic = ctc_score(model, way, frames) if is_ctc else model.best_score(way, frames)
                        yield (
                            sentence,
                            acoustic
                            + settings.lm_weight * (language + settings.pause_score * way.count((0,))),
                        )


def ctc_score(model, way, frames):
    """Here a pause is one blank or more between words, and without one, words touch."""
    slots = []
    for word in way:
        labels = model.labels([word]) or [0]
        slots += [slot for label in labels[:-1] for slot in ((label, 1), (0, 0))] + [(labels[-1], 1)]
    outputs, least = np.array(slots).T
    spare = len(frames) - least.sum()
    choices = itertools.combinations_with_replacement(range(len(slots)), spare)
    paths = (
        np.repeat(outputs, least + np.bincount(extra, minlength=len(slots)).astype(int))
        for extra in map(np.intp, choices)
    )
    return max(frames[np.arange(len(frames)), path].sum() for path in paths)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("query", [(), ("y",), ("x", "new"), ("x", "y", "x")])
@pytest.mark.parametrize("seed", range(3))
def test_decoder_equals_brute_force(kind, query, seed):
    decoder, spellings, frames = setup(kind, seed, query=query)
    best, score = max(sentence_scores(decoder.recogniser, spellings, frames, query), key=lambda pair: pair[1])
    words, found = decoder.transcribe(frames)
    assert found == pytest.approx(score, abs=1e-3)
    assert tuple(word.word for word in words) == best


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_alpha_zero_gives_the_unbiased_result(kind, seed):
    plain, _, frames = setup(kind, seed)
    driven = setup(kind, seed, replace(WIDE, alphas=(0, 0, 0)), ("x", "y", "z"))[0]
    frames = np.tile(frames, (4, 1))
    assert driven.transcribe(frames)[0] == plain.transcribe(frames)[0]
    assert driven.transcribe(frames)[1] == pytest.approx(plain.transcribe(frames)[1], abs=1e-3)


@pytest.mark.parametrize("query", [("x", "new"), ("x", "y", "new"), ("removed", "new")])
def test_a_stream_never_stays_in_a_word_that_cannot_end(query):
    """`new` is said out of the context that boosts it, and is otherwise too unlikely for the beam."""
    settings = replace(WIDE, beam=12, word_beam=10, alphas=(1, 1, 1), unknown_word_score=-30)
    decoder, spellings, _ = setup("ctc-word-ends", 0, settings, query if "x" in query else query[1:])
    if "removed" in query:
        decoder.overlay.remove(0)
    model, silence = decoder.recogniser.model, [0] * 150
    said = [*model.labels([(2,), (2, 1)]), *silence, *silence, *model.labels(spellings["z"])]
    frames = np.full((len(said), model.topology.num_outputs), -8, np.float32)
    frames[np.arange(len(said)), said], frames[1, 3:] = 0, -40
    frames[:2, 0], frames[1, 1] = -40, -40
    assert decoder.transcribe(frames)[0][-1] == ("z", len(said) - 2, len(said))


@pytest.mark.parametrize(("blanks", "matches"), [(1, 1), (65, 1), (80, 0)])
def test_a_phrase_spans_the_blanks_of_a_half_second_pause_and_its_words_edges(blanks, matches):
    decoder, spellings, _ = setup("ctc-word-ends", 0, replace(WIDE, beam=20, word_beam=20), ("z", "x"))
    model = decoder.recogniser.model
    said = [*model.labels(spellings["z"]), *[0] * blanks, *model.labels(spellings["x"])]
    frames = np.full((len(said), model.topology.num_outputs), -50, np.float32)
    frames[np.arange(len(said)), said] = 0
    decoder.advance(frames)
    assert len(decoder.matches(0, ended=True)) == matches


def test_removing_a_query_undoes_its_boost():
    plain, _, frames = setup("triphones", 1)
    driven = setup("triphones", 1, query=("y", "new"))[0]
    driven.overlay.remove(0)
    assert driven.transcribe(frames) == plain.transcribe(frames)


@pytest.mark.parametrize("seed", range(6))
def test_posterior_equals_brute_force(seed):
    """In six frames without pauses no two sentences recombine, so the lattice has them all."""
    query = ("x", "y")
    decoder, spellings, frames = setup("triphones", seed, replace(WIDE, pause_score=-99), query)
    frames = frames[:6] / 4
    scored = list(sentence_scores(decoder.recogniser, spellings, frames, query, with_end=False))
    weights = np.exp([score * WIDE.posterior_scale / WIDE.lm_weight for _, score in scored])
    expected = weights[[sentence == query for sentence, _ in scored]].sum() / weights.sum()
    decoder.restart(new_sentence=True)
    decoder.advance(frames)
    (match,) = decoder.matches(0, ended=True)
    assert (match["start"], match["end"]) == (0, 6)
    assert match["posterior"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_full_table_loses_its_worst_paths(seed):
    """Homophones by the thousand fill the table in one frame, and the likeliest of them comes anywhere."""
    rng = np.random.default_rng(seed)
    lexicon = Lexicon("en", {f"w{n}": [("a",)] for n in range(5000)})
    model, trigram = ToyModel("ctc-word-ends", rng), random_trigram(list(lexicon.entries), rng, 5000)
    frames = np.full((1, model.topology.num_outputs), -50, np.float32)
    frames[0, model.labels([(1,)])] = 0
    settings = replace(WIDE, beam=30, word_beam=30, max_active=200, lm_weight=1, word_score=0)
    first = {word: trigram.score(word, ["<s>"]) for word in lexicon.entries}
    decoder = Decoder(Recogniser(model, lexicon, trigram, settings), 5)
    decoder.restart(new_sentence=True)
    assert decoder.advance(frames)[0] == pytest.approx(max(first.values()), abs=1e-3)
