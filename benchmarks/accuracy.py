"""Our models and the peers on the same sets: F, near terms that get a hit, delay and CPU time.

A set is a folder with audio, ecf.xml, ref.rttm, ref.stm and kwlist.xml, and perhaps confusables.txt.
"""

import argparse
import json
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from peers import PEERS, RATE, transcribed

from kws_plugin import Spotter, load_model
from kws_plugin.audio.files.folders import find_audio
from kws_plugin.calibration.other_readings import OtherReadings
from kws_plugin.calibration.takes import Take, TuningSet
from kws_plugin.corpus.stm import read_stm
from kws_plugin.models.loading import open_model
from kws_plugin.parallel import parallel_map
from kws_plugin.scoring.breakdown import Breakdown
from kws_plugin.scoring.kaldi import search_transcript
from kws_plugin.scoring.measures import measure
from kws_plugin.scoring.nist import Detection, Excerpt, Word
from kws_plugin.scoring.reference import ECF, KWLIST, RTTM, Reference
from kws_plugin.terms.queries import Query, read_queries
from kws_plugin.text.languages import LANGUAGES, Language

Released = dict[Detection, float | None]  # each hit, and how much audio had been searched by then


def read_set(
    folder: Path, every: int = 1, noisy: bool = False
) -> tuple[Reference, Sequence[Take], list[Query]]:
    """The reference and the audio of one channel in `every`, perhaps on a noisy line; and the near terms."""
    reference = Reference.read(*(folder / name for name in (ECF, RTTM, KWLIST)))
    whole, listed = TuningSet.of(reference, find_audio(folder)), folder / "confusables.txt"
    near = [Query(f"near-{q.id}", q.text) for q in read_queries(listed)] if listed.exists() else []
    part = whole.only(whole.takes[::every])
    return *(part.on_a_noisy_line() if noisy else part), near


def add_shared_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--every", type=int, default=1, help="search one recording in so many")
    parser.add_argument("--keep", type=Path, help="a folder that keeps indices and the peers' transcripts")


def report(folder: Path, system: str, row: dict[str, float]) -> None:
    rounded = {key: round(value, 4) for key, value in row.items()}
    print(json.dumps({"set": folder.name, "system": system} | rounded), flush=True)


def run_peer(
    name: str,
    language: Language,
    takes: Sequence[Take],
    reference: Reference,
    near: list[Query],
    kept: Path | None,
) -> tuple[Released, float]:
    """Its hits, and its CPU seconds."""
    words, seconds = dict[Word, float](), 0.0
    for take in takes:
        own, cost = transcribed(name, language, take.samples(RATE), kept)
        words |= {Word(take.name, take.channel, *timed, "lex", ""): 1.0 for timed in own}
        seconds += cost
    return dict.fromkeys(search_transcript(words, reference.excerpts, [*reference.queries, *near])), seconds


def run_ours(
    options: argparse.Namespace, name: str, takes: Sequence[Take], lists: list[list[Query]]
) -> tuple[Released, float]:
    """Each list of queries has a spotter of its own."""
    model = load_model(name, backend=options.backend)
    warm = Spotter(model, [query.text for query in lists[0]])
    warm.feed(takes[0].samples(model.rate)[: 10 * model.rate])
    warm.finish()

    def search(job: tuple[list[Query], Sequence[Take]]) -> tuple[Released, float]:
        ids, found, seconds = {query.text: query.id for query in job[0]}, Released(), 0.0
        spotter = Spotter(model, ids, live=options.live)
        for take in job[1]:
            audio, started = samples[take], time.thread_time()
            for hit in spotter.feed(audio) + spotter.finish():
                found[Detection(ids[hit.query], *take[:2], hit.start, hit.end, hit.score, True)] = hit.emitted
            seconds += time.thread_time() - started
        return found, seconds

    samples = {take: take.samples(model.rate) for take in takes}
    jobs = [(queries, takes[first :: 2 * options.nj]) for queries in lists for first in range(2 * options.nj)]
    results = parallel_map(search, jobs, options.nj, name)
    return {hit: at for found, _ in results for hit, at in found.items()}, sum(cost for _, cost in results)


def figures(
    folder: Path, reference: Reference, near: list[Query], released: Released, language: Language
) -> Iterator[tuple[str, float]]:
    segments = [
        (s.details.get("condition", ""), Excerpt(s.recording, 1, s.start, s.end or 0))
        for s in read_stm(folder / "ref.stm")
    ]
    hits = [hit for hit in released if not hit.query.startswith("near-")]
    scores = Breakdown(reference, segments).scores(hits)
    yield from ((key, scores["all"][key]) for key in ("f", "precision", "recall", "atwv"))
    model = open_model(language)
    graphs = {query.id: model.graph(query.text, model.lexicon({})) for query in reference.queries}
    unjudged = OtherReadings(reference, graphs)
    yield "f_as_meant", measure(reference.pair(hit for hit in hits if hit not in unjudged))["f"]
    yield from (
        (f"f_{name}", row["f"]) for name, row in (scores["by_class"] | scores["by_condition"]).items()
    )
    if near:
        yield (
            "near_terms_hit",
            len({hit.query for hit in released} & {query.id for query in near}) / len(near),
        )
    outcome = reference.pair(hits)
    pairs = zip(outcome.detections, outcome.found, strict=True)
    yield from (("hits", len(hits)), ("occurrences", len(outcome.occurrences)))
    if late := [at - truth.end for hit, truth in pairs if truth and (at := released[hit]) is not None]:
        yield from zip(("delay_median", "delay_95"), np.quantile(late, [0.5, 0.95]).tolist(), strict=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--systems", nargs="+", default=["en", "en-fast", "en-small", *PEERS])
    parser.add_argument("--language", choices=LANGUAGES, default="en", help="that of the speech")
    parser.add_argument("--backend", choices=["decoder", "k2"])
    parser.add_argument("--alone", action="store_true", help="ask each term alone, over the whole set")
    parser.add_argument("--near", action="store_true", help="also ask the confusables; they add to our cost")
    parser.add_argument("--live", action="store_true", help="hear the recordings as streams, not as files")
    parser.add_argument("--noisy", action="store_true", help="by telephone, with noise and a second voice")
    parser.add_argument("--nj", type=int, default=1)
    add_shared_options(parser)
    options = parser.parse_args()
    for folder in options.folders:
        reference, takes, confusables = read_set(folder, options.every, options.noisy)
        for name in options.systems:
            near = confusables if options.near or name in PEERS else []
            if name in PEERS:
                released, seconds = run_peer(name, options.language, takes, reference, near, options.keep)
            else:
                asked = [*reference.queries, *near]
                released, seconds = run_ours(
                    options, name, takes, [[q] for q in asked] if options.alone else [asked]
                )
            row = dict(
                figures(folder, reference, near, released, options.language), cost=seconds / reference.seconds
            )
            label = name + " --live" * (options.live and name not in PEERS)
            report(folder.with_name(folder.name + ", noisy" * options.noisy), label, row)


if __name__ == "__main__":
    main()
