"""Our decoder with its overlay, k2 on HLG.pt and kaldi-decoder on HLG.fst, on the same segments. Needs k2."""

import argparse
import itertools
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import k2
import kaldi_decoder
import kaldifst
import numpy as np
import torch

from kws_plugin import load_model
from kws_plugin.audio.reader import find_audio, open_audio, read_channel
from kws_plugin.corpus.stm import read_stm
from kws_plugin.decode.decoder import Decoder
from kws_plugin.decode.network import Recogniser
from kws_plugin.files.reading import read_symbols
from kws_plugin.graph.biased_lang import write_biased_lang
from kws_plugin.graph.speller import Speller
from kws_plugin.live.k2_decoding import model_lang
from kws_plugin.terms.queries import read_queries

_BEAM, _ACTIVE = 22.0, 10_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the audio, ref.stm and queries.txt")
    parser.add_argument("--model", default="en-small")
    parser.add_argument("--segments", type=int, default=200)
    options = parser.parse_args()
    torch.set_num_threads(1)
    model, every = load_model(options.model), read_stm(options.folder / "ref.stm")
    given, segments = (
        model.first_pass.recogniser,
        every[:: len(every) // options.segments][: options.segments],
    )
    # A graph has no loop of units for <unk>, and no score for a pause.
    settings = replace(given.settings, beam=_BEAM, word_beam=_BEAM, max_active=_ACTIVE, lm_weight=1.0)
    settings = replace(settings, word_score=0, pause_score=0, unknown_unit_score=-100)
    recogniser = Recogniser(given.model, given.lexicon, given.trigram, settings)
    texts = [query.text for query in read_queries(options.folder / "queries.txt")]
    asked = [
        model.words(t, given.lexicon)
        for t in texts
        if any(f" {t} " in f" {s.text.lower()} " for s in segments)
    ]
    terms = {n: (words, given.model.spell_term(words, given.lexicon)) for n, words in enumerate(asked)}
    with tempfile.TemporaryDirectory() as name:
        lang, out = Path(name, "lang"), Path(name, "biased")
        more = {word: ways for term in terms.values() for word, ways in zip(*term, strict=True)}
        model_lang(recogniser, more).write(lang)
        write_biased_lang(
            Speller(lang, "en", {}), given.trigram, asked, settings.alphas, settings.unknown_word_score, out
        )
        words, graph = read_symbols(out / "words.txt"), k2.Fsa.from_dict(torch.load(out / "HLG.pt"))
        fst = kaldifst.StdVectorFst.read(str(out / "HLG.fst"))
    decoder = Decoder(recogniser, 200)
    for number, (term, spellings) in terms.items():
        decoder.overlay.add(number, [[word] for word in term], dict(zip(term, spellings, strict=True)))

    def by_k2(frames: np.ndarray) -> list[str]:
        span = torch.tensor([[0, 0, len(frames)]], dtype=torch.int32)
        dense = k2.DenseFsaVec(torch.from_numpy(frames + recogniser.bias)[None], span)
        path = k2.shortest_path(k2.intersect_dense_pruned(graph, dense, _BEAM, 2, 30, _ACTIVE), True)
        return [words[index] for index in path.aux_labels.values.tolist() if index > 0]

    def by_kaldi(frames: np.ndarray) -> list[str]:
        search = kaldi_decoder.FasterDecoder(fst, kaldi_decoder.FasterDecoderOptions(_BEAM, _ACTIVE))
        search.decode(kaldi_decoder.DecodableCtc(frames + recogniser.bias))
        return [words[index] for index in kaldifst.get_linear_symbol_sequence(search.get_best_path()[1])[2]]

    decoders = {
        "ours": lambda x: [word.word for word in decoder.transcribe(x)[0]],
        "k2": by_k2,
        "kaldi": by_kaldi,
    }
    paths, same, seconds = (
        {path.stem: path for path in find_audio(options.folder)},
        Counter[str](),
        dict.fromkeys(decoders, 0.0),
    )
    for recording, group in itertools.groupby(segments, lambda segment: segment.recording):
        samples = read_channel(open_audio(paths[recording]), 0, model.rate)
        for segment in group:
            frames, found = (
                given.model.compute(
                    samples[round(segment.start * model.rate) : round((segment.end or 0) * model.rate)]
                ),
                {},
            )
            for name, decode in decoders.items():
                started = time.process_time()
                found[name] = tuple(decode(frames))
                seconds[name] += time.process_time() - started
            same.update(f"{a} and {b}" for a, b in itertools.combinations(found, 2) if found[a] == found[b])
            same["all three"] += len(set(found.values())) == 1
            if len(set(found.values())) > 1:
                common = set.intersection(*map(set, found.values()))
                print(
                    {name: [w for w in best if w not in common] for name, best in found.items()}, flush=True
                )
    print(f"{len(segments)} segments, {len(terms)} queries; the same words:", dict(same))
    print(
        "CPU time, as a share of ours:",
        {name: round(cost / seconds["ours"], 2) for name, cost in seconds.items()},
    )


if __name__ == "__main__":
    main()
