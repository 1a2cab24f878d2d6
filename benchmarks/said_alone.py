"""Names said alone by many speakers: how often each is found, and how many clips give a false alarm.

The clips are six drinks, cut out of the crowd-recorded orders of Picovoice/speech-to-intent-benchmark and set
in each recording's own opening noise. Their times are model-labelled, by wav2vec2. With --phrases, the clips
of a corpus folder are tried too, each of which is one short phrase. With --draws, each name is also learnt
from three of its clips, and looked for in the others.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from kws_plugin import Example, LearntTerm, Spotter, learn_term, load_model
from kws_plugin.audio.reader import open_audio, read_channel
from kws_plugin.corpus.stm import read_stm
from kws_plugin.files.reading import read_json
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.pretrained.ctc import load_ctc
from kws_plugin.pretrained.hub import Source
from kws_plugin.rescore.spelling import SpellingAligner
from kws_plugin.text.lexicon import Lexicon

_RATE, _EXAMPLES = 16000, 3
_DRINKS = ("americano", "cappuccino", "espresso", "iced mocha", "drip coffee", "house coffee")
_BEFORE, _AFTER, _FADE, _QUIET = 0.08, 0.14, 0.02, 0.6  # seconds; a CTC model's letters lie inside a word
Clip = tuple[str, np.ndarray]


def drinks(benchmark: Path, each: int) -> Iterator[Clip]:
    model, labels = (
        load_ctc(Source("facebook/wav2vec2-base-960h")),
        read_json(benchmark / "data/label/label.json"),
    )
    for drink in _DRINKS:
        aligner = SpellingAligner(model, drink.split(), Lexicon("en", {}))
        paths = [
            benchmark / "data/speech/clean" / n
            for n, own in labels.items()
            if own["slots"].get("coffeeDrink") == drink
        ]
        for path in [path for path in paths if path.exists()][:each]:
            samples = read_channel(open_audio(path), 0, _RATE)
            if found := aligner.align(model.scores(samples), 0, len(samples) / _RATE):
                said = samples[
                    max(0, round((found.start - _BEFORE) * _RATE)) : round((found.end + _AFTER) * _RATE)
                ]
                fade = (np.minimum(np.arange(len(said)), np.arange(len(said))[::-1]) / (_FADE * _RATE)).clip(
                    0, 1
                )
                quiet = np.resize(samples[: _RATE // 4], round(_QUIET * _RATE))
                yield drink, np.concatenate([quiet, said * fade, quiet], dtype=np.float32)


def counts(model: LiveModel, terms: Sequence[str | LearntTerm], clips: Sequence[Clip]) -> str:
    spotter = Spotter(model, terms, rate=_RATE)
    heard = [(term, {hit.query for hit in spotter.feed(clip) + spotter.finish()}) for term, clip in clips]
    found, false = sum(term in hits for term, hits in heard), sum(bool(hits - {term}) for term, hits in heard)
    return f"of {len(clips)} clips, {found} found and {false} with a false alarm"


def by_examples(model: LiveModel, clips: Sequence[Clip], draw: int) -> str:
    """Each draw takes the next three clips of every name."""
    terms, searched, taken = [], list[Clip](), slice(draw * _EXAMPLES, (draw + 1) * _EXAMPLES)
    for name in dict(clips):
        own = [samples for term, samples in clips if term == name]
        terms.append(learn_term(model, name, [Example(samples, _RATE) for samples in own[taken]]))
        del own[taken]
        searched += ((name, samples) for samples in own)
    return counts(model, terms, searched)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", type=Path, help="a clone of the speech-to-intent benchmark")
    parser.add_argument("--phrases", type=Path)
    parser.add_argument("--each", type=int, default=25, help="clips of a drink")
    parser.add_argument("--draws", type=int, default=0, help="of three examples for each drink")
    parser.add_argument("--models", nargs="+", default=["en", "en-fast", "en-small"])
    options = parser.parse_args()
    sets = {"drinks": list(drinks(options.benchmark, options.each))}
    if folder := options.phrases:
        segments = read_stm(folder / "ref.stm")
        sets["phrases"] = [
            (s.text.strip(), read_channel(open_audio(folder / f"{s.recording}.wav"), 0, _RATE))
            for s in segments
        ]
    for name in options.models:
        model = load_model(name)
        for label, clips in sets.items():
            print(f"{name}, {label}: {counts(model, list(dict(clips)), clips)}", flush=True)
        for draw in range(options.draws):
            print(f"{name}, drinks by examples: {by_examples(model, sets['drinks'], draw)}", flush=True)


if __name__ == "__main__":
    main()
