"""`kws score`."""

import json
from pathlib import Path

import click

from kws_plugin.cli.options import PATH, reference_options
from kws_plugin.errors import InputError

_COLUMNS = ("atwv", "mtwv", "otwv", "stwv", "map", "fom", "precision", "recall", "f")


@click.command()
@reference_options
@click.option("--stm", type=PATH, help="Split the scores by this transcript's condition labels.")
@click.option("--data", type=PATH, help="The Kaldi data directory whose utterances a CTM names.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, not a table.")
@click.argument("hits", type=PATH)
def score(
    ecf: Path, rttm: Path, kwlist: Path, stm: Path | None, data: Path | None, as_json: bool, hits: Path
) -> None:
    """Score a kwslist as NIST's KWSEval does, or a recogniser's CTM by searching it.

    \b
    Example:
      kws score --ecf ecf.xml --rttm ref.rttm --kwlist kwlist.xml hits.kwslist.xml
    """
    from kws_plugin.corpus.stm import read_stm
    from kws_plugin.files.reading import is_xml, read_bytes
    from kws_plugin.scoring.breakdown import Breakdown
    from kws_plugin.scoring.kaldi import KaldiData, parse_ctm, search_transcript
    from kws_plugin.scoring.names import name_among
    from kws_plugin.scoring.nist import Excerpt, parse_kwslist
    from kws_plugin.scoring.reference import Reference

    reference = Reference.read(ecf, rttm, kwlist)
    scored = {excerpt.file for excerpt in reference.excerpts}
    segments = [
        (
            s.details.get("condition", ""),
            Excerpt(name_among(s.recording, scored), s.channel + 1, s.start, s.end or s.start),
        )
        for s in (read_stm(stm) if stm else [])
    ]
    content = read_bytes(hits, in_lines=True)  # once, as it may be a pipe
    if hits.suffix.lower() == ".xml" or is_xml(content):
        detections = parse_kwslist(content, hits, {query.id for query in reference.queries}, scored)
        if detections and scored.isdisjoint(detection.file for detection in detections):
            raise InputError(hits, f"it names no recording of {ecf}")
    else:
        words = parse_ctm(content, hits)
        words = KaldiData(data).placed_scores(words, hits) if data else words
        named = (word._replace(file=name_among(word.file, scored)) for word in words)
        words = dict(zip(named, words.values(), strict=True))
        if scored.isdisjoint(word.file for word in words):
            raise InputError(hits, f"it names no recording of {ecf}; if it names utterances, give --data")
        detections = search_transcript(words, reference.excerpts, reference.queries)
    scores = Breakdown(reference, segments).scores(detections)
    if as_json:
        click.echo(json.dumps(scores.pop("all") | scores))
        return
    click.echo(" " * 12 + "".join(f"{name:>10}" for name in _COLUMNS))
    groups = (scores[group].items() for group in ("by_class", "by_length", "by_condition"))
    for name, row in [("all", scores["all"]), *(row for group in groups for row in group)]:
        click.echo(f"{name:12}" + "".join(f"{row[column]:10.4f}" for column in _COLUMNS))
