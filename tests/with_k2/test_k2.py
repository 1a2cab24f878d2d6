import re
from dataclasses import replace
from types import SimpleNamespace

import k2
import numpy as np
import pytest
import soundfile
import torch
from lhotse import CutSet, Recording

from kws_plugin import Spotter, load_model
from kws_plugin.decode.decoder import Decoder
from kws_plugin.decode.network import Recogniser
from kws_plugin.decode.settings import DecoderSettings
from kws_plugin.detect.scorer import Calibration, for_any_features
from kws_plugin.filter.automaton import untrained_filter
from kws_plugin.graph import grammar
from kws_plugin.graph.biased_lang import biased_grammar
from kws_plugin.graph.hlg import compose_lg, k2_hlg, openfst_hlg
from kws_plugin.live.k2_decoding import model_lang
from kws_plugin.models.first_pass import FirstPass
from kws_plugin.models.model import Model
from kws_plugin.plugin import Terms
from kws_plugin.text.lexicon import Lexicon
from tests.support.commands import ROOT, kws
from tests.support.graphs import formula, kaldi_best
from tests.support.icefall import RATE, WORDS
from tests.support.toys import ToyModel, random_trigram

SPELLINGS = {"p": ["ab"], "q": ["abc", "ca"], "r": ["b"], "s": ["ab"]}


def search(graph, log_probs, output_beam=1e3, **options):
    dense = k2.DenseFsaVec(
        torch.from_numpy(log_probs)[None], torch.tensor([[0, 0, len(log_probs)]], dtype=torch.int32)
    )
    return k2.intersect_dense_pruned(graph, dense, 1e4, output_beam, 30, 10**6, **options)


def best(lattices):
    path = k2.shortest_path(lattices, use_double_scores=True)
    labels = path.aux_labels.values if isinstance(path.aux_labels, k2.RaggedTensor) else path.aux_labels
    return labels[labels > 0].tolist(), path.scores.double().sum().item()


def without_short_cuts(trigram):
    """In a graph, a path may back off though the n-gram exists. At this price that never pays."""
    ngrams = trigram.ngrams
    dear = {name: getattr(ngrams, name) - 60 for name in ("unigram_backoff", "bigram_backoff")}
    return replace(trigram, ngrams=ngrams._replace(**dear))


@pytest.mark.parametrize("seed", range(12))
def test_k2_kaldi_and_our_decoder_agree_without_pruning(seed, monkeypatch):
    monkeypatch.setattr(grammar, "_MOST_FIRST_WORD_ARCS", 0 if seed % 2 else 10**6)
    rng = np.random.default_rng(seed)
    model, trigram = ToyModel("ctc", rng), without_short_cuts(random_trigram(list(SPELLINGS), rng, 400))
    lexicon = Lexicon(
        "en", {word: list(map(tuple, ways)) for word, ways in (SPELLINGS | {"new": ["cb"]}).items()}
    )
    settings = DecoderSettings(
        1e4, 1e4, 100_000, 1.0, pause_score=0, unknown_unit_score=-100, unknown_word_score=-1
    )
    recogniser, decoder_terms = Recogniser(model, lexicon, trigram, settings), [("p", "new", "r"), ("q",)]
    terms = {n: (words, model.spell_term(words, lexicon)) for n, words in enumerate(decoder_terms)}
    more = {word: model.spell(word, lexicon) for words in decoder_terms for word in words}
    lang, words = biased_grammar(model_lang(recogniser, more), trigram, decoder_terms, settings.alphas, -1)
    lg, decoder, frames = compose_lg(lang, words), Decoder(recogniser, 60), model.random_frames(14, rng)
    for number, (term, spellings) in terms.items():
        decoder.overlay.add(number, [[word] for word in term], dict(zip(term, spellings, strict=True)))
    ours, score = decoder.transcribe(frames)
    for found, theirs in (best(search(k2_hlg(lg, 4), frames)), kaldi_best(openfst_hlg(lg, 4), frames)):
        assert [lang.words[index] for index in found] == [word.word for word in ours]
        assert theirs == pytest.approx(score, abs=1e-3)


@pytest.fixture(scope="module")
def biased(icefall):
    out = icefall.folder / "data/lang_biased"
    done = kws(
        "graph", "--lang-dir", icefall.lang, "--lm", icefall.arpa, "-q", "okonkwo", "-q", "new york", out
    )
    assert done.returncode == 0, done.stderr
    return out


def test_k2_reads_the_lexicon_and_the_grammar(biased):
    lexicon = k2.Fsa.from_dict(torch.load(biased / "L_disambig.pt"))
    words = k2.Fsa.from_openfst((biased / "G_3_gram.fst.txt").read_text(), acceptor=False)
    composed = k2.connect(k2.compose(k2.arc_sort(lexicon), k2.arc_sort(words)))
    assert (
        k2.SymbolTable.from_file(biased / "words.txt")["OKONKWO"]
        in k2.determinize(composed).aux_labels.values
    )


def test_the_manuals_example(icefall, biased, monkeypatch):
    monkeypatch.chdir(icefall.folder)
    texts = [
        "the cat took the catalogue good morning",
        "good news the work took okonkwo the cat look new york city",
    ]
    said = [icefall.say(text) for text in texts]
    for number, (samples, _) in enumerate(said):
        soundfile.write(f"{number}.wav", np.pad(samples, (RATE, 0)), RATE)
    cuts = CutSet.from_cuts(
        Recording.from_file(f"{number}.wav").to_cut().truncate(offset=1) for number in range(2)
    )
    scores = [torch.from_numpy(icefall.log_probs(samples)) for samples, _ in said]
    given = {
        "cuts": cuts,
        "log_probs": torch.nn.utils.rnn.pad_sequence(scores, True),
        "lengths": list(map(len, scores)),
    }
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/plugin.md").read_text(), re.DOTALL)
    blocks = [block for block in blocks if "TransducerTerms" not in block]
    for block in blocks:
        exec(block, given)
    seen, spans = SimpleNamespace(**given), said[1][1]
    assert [(s.recording_id, s.text) for s in seen.supervisions] == [("1", "okonkwo"), ("1", "new york")]
    times = [(s.start - 1, s.end - 1) for s in seen.supervisions]
    np.testing.assert_allclose(times, [spans[5], (spans[9][0], spans[10][1])], atol=0.1)
    assert 0 < seen.segments[:, 2].sum() < sum(seen.lengths) / 2
    parts = seen.terms.cuts(cuts, seen.log_probs, seen.lengths)
    assert sum(cut.duration for cut in parts) == pytest.approx(
        0.04 * seen.segments[:, 2].sum().item(), abs=0.1
    )
    assert [hit.query for hit in seen.more_hits] == ["york city"]
    silent = torch.from_numpy(icefall.log_probs(icefall.say("")[0]))
    given = {"cuts": cuts, "log_probs": silent[None], "lengths": [len(silent)]}
    for block in blocks:
        exec(block, given)
    assert (len(given["segments"]), given["supervisions"], given["more_hits"]) == (0, [], [])


def test_k2s_own_frame_attribute_changes_no_hit(icefall, biased):
    graph, terms = k2.Fsa.from_dict(torch.load(biased / "HLG.pt")), Terms(biased, ["new york"])
    log_probs = icefall.log_probs(icefall.say("the new york cat")[0])
    plain, framed = (terms.hits(search(graph, log_probs, 8, frame_idx_name=name)) for name in (None, "frame"))
    assert plain and framed == plain


def test_biasing_a_lattice_adds_what_the_formula_adds(icefall, biased):
    graph, sentence = k2.Fsa.from_dict(torch.load(biased / "HLG.pt")), ["the", "good", "morning", "cat"]
    graph.lm_scores = graph.scores.clone()
    lattices = search(graph, icefall.log_probs(icefall.say(" ".join(sentence))[0]), 15)
    boosted = Terms(biased, ["good morning cat"]).bias(lattices, icefall.arpa)
    scores = [formula(icefall.trigram, sentence, terms, (0.3, 0.6, 0.8), 0) for terms in ([sentence[1:]], [])]
    assert best(boosted)[0] == best(lattices)[0]
    assert best(boosted)[1] - best(lattices)[1] == pytest.approx(scores[0] - scores[1], abs=1e-3)
    language = [k2.shortest_path(each, True).lm_scores.sum().item() for each in (boosted, lattices)]
    assert language[0] - language[1] == pytest.approx(scores[0] - scores[1], abs=1e-3)


def test_both_back_ends_find_the_same_hits(icefall):
    acoustic = load_model(icefall.export("for k2", streaming=True)).first_pass.recogniser.model
    settings = DecoderSettings(40, 30, lm_weight=1.0, unknown_unit_score=-8)
    recogniser = Recogniser(
        acoustic, Lexicon("en", {word: [("",)] for word in WORDS}), icefall.trigram, settings
    )
    samples, found = icefall.say("the catalogue took okonkwo new york city cat " * 9)[0], []
    for backend in ("decoder", "k2"):
        first_pass = FirstPass(recogniser, untrained_filter(acoustic, 5.0), backend=backend)
        spotter = Spotter(
            Model(first_pass, Calibration(for_any_features({"log_odds": 1.0}), 0.5)),
            ["okonkwo", "new york", "look"],
        )
        found.append(sorted(spotter.feed(samples) + spotter.finish(), key=lambda hit: hit.start))
    assert [h.query for h in found[0]] == [h.query for h in found[1]] == ["okonkwo", "new york"] * 9
    np.testing.assert_allclose(*([(hit.start, hit.end) for hit in hits] for hits in found), atol=0.1)
