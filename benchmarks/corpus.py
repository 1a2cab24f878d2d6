"""Any model on any corpus that lhotse has prepared, beside a peer, with terms drawn by a seed.

It needs no word times: a hit is right if the segment that it lies in says the term.
"""

import argparse
import json
import random
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from peers import PEERS, RATE, load_peer

from kws_plugin import InputError, Spotter, load_model
from kws_plugin.acoustic.icefall_files import find_export
from kws_plugin.audio.reader import read_channel
from kws_plugin.corpus.audio_sources import open_source
from kws_plugin.corpus.prepare import checked, language_of, read_parts
from kws_plugin.corpus.segment import Source, Transcripts
from kws_plugin.scoring.by_segment import segment_words
from kws_plugin.scoring.drawing import draw_queries
from kws_plugin.scoring.kaldi import search_transcript
from kws_plugin.scoring.measures import measure
from kws_plugin.scoring.nist import Detection, Word
from kws_plugin.scoring.reference import Reference
from kws_plugin.terms.queries import format_kwlist
from kws_plugin.text.lexicon import Lexicon

Audio = Iterator[tuple[str, int, np.ndarray]]
Result = tuple[list[Detection], float]  # the hits, and CPU seconds


class Corpus:
    def __init__(self, options: argparse.Namespace) -> None:
        whole, self._allow_commands = read_parts(options.manifests), options.allow_commands
        self.language = options.language or language_of(whole)
        part = some_hours(whole, options.hours, options.seed)
        recordings, supervisions = checked(part, self.language, options.allow_commands, 1)
        self._sources = {
            r.id: Source(r.sources[0].source, r.sources[0].type == "command") for r in recordings
        }
        excerpts, words = segment_words(supervisions, self.language)
        # With an empty lexicon, the draw does not depend on the model.
        queries = draw_queries(words, Lexicon(self.language, {}), options.terms, options.seed, {"oov": 1.0})
        self.reference = Reference(excerpts, words, queries)
        durations, self._tracks = {r.id: r.duration for r in recordings}, sorted({e[:2] for e in excerpts})
        self.seconds = sum(durations[name] for name, _ in self._tracks)
        if not queries:
            raise InputError(options.manifests[0], "no term can be drawn from its transcripts")

    def audio(self) -> Audio:
        for name, channel in self._tracks:
            yield (
                name,
                channel,
                read_channel(open_source(self._sources[name], self._allow_commands), channel - 1, RATE),
            )


def some_hours(whole: Transcripts, hours: float, seed: int) -> Transcripts:
    """Whole recordings, drawn until they have that much speech."""
    by_recording, segments, seconds = defaultdict(list), [], 0.0
    for segment in whole.segments:
        by_recording[segment.recording].append(segment)
    for name in random.Random(seed).sample(sorted(by_recording), len(by_recording)):
        if seconds < 3600 * hours:
            segments += by_recording[name]
            seconds += sum((one.end or one.start) - one.start for one in by_recording[name])
    return Transcripts(segments, whole.audio)


def ours(corpus: Corpus, options: argparse.Namespace) -> Result:
    spotter, ids = Spotter(load_model(options.model, language=corpus.language), rate=RATE), {}
    for query in corpus.reference.queries:
        try:
            spotter.add(query.text)
            ids[query.text] = query.id
        except InputError as error:
            print(f"warning: {error}; it counts as missed", file=sys.stderr)
    spotter.feed(next(corpus.audio())[2][: 5 * RATE])  # so that compiling is not counted
    spotter.finish()
    hits, started = [], time.process_time()
    for name, channel, samples in corpus.audio():
        found = spotter.feed(samples) + spotter.finish()
        hits += [
            Detection(ids[hit.query], name, channel, hit.start, hit.end, hit.score, True) for hit in found
        ]
    return hits, time.process_time() - started


def peer(corpus: Corpus, options: argparse.Namespace) -> Result:
    reference = corpus.reference
    if options.peer == "sherpa-onnx":
        import sherpa

        return sherpa.spot(find_export(Path(options.model)), sherpa.TUNED, reference.queries, corpus.audio())
    transcribe, words = load_peer(options.peer, corpus.language), dict[Word, float]()
    started = time.process_time()
    for name, channel, samples in corpus.audio():
        words |= {Word(name, channel, *timed, "lex", ""): 1.0 for timed in transcribe(samples)}
    return search_transcript(words, reference.excerpts, reference.queries), time.process_time() - started


def rows(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    corpus = Corpus(options)
    if options.kwlist:
        options.kwlist.write_text(format_kwlist(corpus.reference.queries, corpus.language), "utf-8")
    facts = {
        "seed": options.seed,
        "terms": len(corpus.reference.queries),
        "hours": round(corpus.seconds / 3600, 3),
    }
    for name, system in [(options.model or corpus.language, ours), (options.peer, peer)]:
        if name != "none":
            hits, seconds = system(corpus, options)
            scores = measure(corpus.reference.pair(hits)) | {"cost": seconds / corpus.seconds}
            kept = ("occurrences", "f", "precision", "recall", "atwv", "cost")
            yield {"system": name} | facts | {key: round(scores[key], 4) for key in kept}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifests", type=Path, nargs="+", help="of supervisions or cuts, or their folder")
    parser.add_argument("--model", help="what `kws spot --model` takes; by default the language's own")
    parser.add_argument("--peer", choices=[*PEERS, "sherpa-onnx", "none"], default="whisper-small-grep")
    parser.add_argument("--language", help="by default that of the manifests")
    parser.add_argument("--terms", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--hours", type=float, default=np.inf, help="draw recordings with this much speech")
    parser.add_argument("--kwlist", type=Path, help="write the drawn terms here")
    parser.add_argument("--allow-commands", action="store_true", help="run the commands that give the audio")
    options = parser.parse_args(arguments)
    if options.peer == "sherpa-onnx" and not options.model:
        parser.error("sherpa-onnx runs the streaming transducer that --model names")
    try:
        for row in rows(options):
            print(json.dumps(row), flush=True)
    except InputError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
