"""A model run live on a folder with audio, ecf.xml, ref.rttm and kwlist.xml: its scores, delay and cost."""

import argparse
import time
from pathlib import Path

import numpy as np

from kws_plugin import Spotter, load_model
from kws_plugin.audio.reader import find_audio, open_audio, read_channel
from kws_plugin.corpus.stm import read_stm
from kws_plugin.parallel import parallel_map
from kws_plugin.scoring.breakdown import Breakdown
from kws_plugin.scoring.measures import measure
from kws_plugin.scoring.nist import Detection, Excerpt, recording_name
from kws_plugin.scoring.reference import ECF, KWLIST, RTTM, Reference


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="en")
    parser.add_argument("--backend", choices=["decoder", "k2"])
    parser.add_argument(
        "--alone", action="store_true", help="ask each term alone, in the recordings that have it"
    )
    parser.add_argument("--every", type=int, default=1, help="take one recording in so many")
    parser.add_argument("--nj", type=int, default=1)
    options = parser.parse_args()
    model, whole = (
        load_model(options.model, backend=options.backend),
        Reference.read(*(options.folder / n for n in (ECF, RTTM, KWLIST))),
    )
    paths = {recording_name(str(path)): path for path in find_audio(options.folder)[:: options.every]}
    reference = Reference(
        [excerpt for excerpt in whole.excerpts if excerpt.file in paths], whole.words, whole.queries
    )
    ids, delays = {query.text: query.id for query in reference.queries}, {}

    def search(name: str) -> list[Detection]:
        samples, found = read_channel(open_audio(paths[name]), 0, model.rate), []
        said = {occurrence.query for occurrence in reference.occurrences if occurrence.file == name}
        for texts in [[text] for text in ids if ids[text] in said] if options.alone else [list(ids)]:
            spotter = Spotter(model, texts)
            for hit in spotter.feed(samples) + spotter.finish():
                found.append(Detection(ids[hit.query], name, 1, hit.start, hit.end, hit.score, True))
                delays[found[-1]] = hit.emitted
        return found

    started = time.process_time()
    warm = Spotter(model, ids)
    warm.feed(read_channel(open_audio(next(iter(paths.values()))), 0, model.rate)[: 10 * model.rate])
    warm.finish()
    warmed = time.process_time()
    hits = [hit for found in parallel_map(search, list(paths), options.nj, "recordings") for hit in found]
    cost = (time.process_time() - warmed) / reference.seconds
    print(f"{warmed - started:.1f} core-seconds to warm up, then {cost:.4f} a second")
    segments = [
        (s.details.get("condition", ""), Excerpt(s.recording, 1, s.start, s.end or 0))
        for s in read_stm(options.folder / "ref.stm")
    ]
    scores = Breakdown(reference, segments).scores(hits)
    for name, row in ({"all": scores["all"]} | scores["by_class"] | scores["by_condition"]).items():
        print(name, *(f"{key} {row[key]:.3f}" for key in ("f", "precision", "recall", "atwv")), sep="\t")
    said = {occurrence[:2] for occurrence in reference.occurrences}
    narrowed = measure(reference.pair(hit for hit in hits if hit[:2] in said))
    print(f"only in the recordings that have the term: f {narrowed['f']:.3f}")
    outcome = reference.pair(hits)
    late = [
        delays[hit] - truth.end for hit, truth in zip(outcome.detections, outcome.found, strict=True) if truth
    ]
    print(
        "seconds from a term's end to its hit: median {:.2f}, 95% {:.2f}, most {:.2f}".format(
            *np.quantile(late, [0.5, 0.95, 1])
        )
    )


if __name__ == "__main__":
    main()
