"""NIST's ECF, RTTM, CTM and kwslist files. Channels count from 1."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from kws_plugin.corpus.flaws import Flaws
from kws_plugin.corpus.stm import parse_channel
from kws_plugin.errors import InputError
from kws_plugin.files.reading import parse_number, read_bytes, read_lines
from kws_plugin.files.xml import Element, parse_xml, quoteattr, read_xml
from kws_plugin.scoring.names import escaped_name, name_among, recording_name


class Excerpt(NamedTuple):
    file: str
    channel: int
    start: float
    end: float
    source_type: str = "bnews"


class Word(NamedTuple):
    file: str
    channel: int
    start: float
    end: float
    text: str
    subtype: str  # `lex`, `frag` for a fragment, `fp` for a hesitation...
    speaker: str


class Detection(NamedTuple):
    query: str  # its id
    file: str
    channel: int
    start: float
    end: float
    score: float
    accepted: bool


def _place(element: Element) -> tuple[int, float, float]:
    start, duration = element.number("tbeg"), element.number("dur")
    if duration < 0:
        raise element.error(f"the duration, {duration}, is negative")
    channel = parse_channel(element.require("channel"), element.source, element.line) + 1
    return channel, start, start + duration


def read_ecf(path: Path) -> list[Excerpt]:
    elements = read_xml(path, "ecf").find("excerpt")
    excerpts, files = [], dict[str, str]()
    for element in elements:
        name = recording_name(file := element.require("audio_filename"))
        if Path(files.setdefault(name, file)).parent != Path(file).parent:
            raise element.error(f"{files[name]} and {file} are both {name!r} to a scorer: rename one")
        excerpts.append(Excerpt(name, *_place(element), element.get("source_type", "bnews")))
    if not excerpts:
        raise InputError(path, "there is no <excerpt>")
    return excerpts


def format_ecf(excerpts: Collection[Excerpt], language: str) -> str:
    """KWSEval cuts a suffix off each name here, and here only, so a name with a dot is given one."""
    total = sum(e.end - e.start for e in excerpts)
    rows = (
        f'  <excerpt audio_filename="{escaped_name(e.file)}{".wav" * ("." in e.file)}"'
        f' channel="{e.channel}" tbeg="{e.start:.3f}"'
        f' dur="{e.end - e.start:.3f}" source_type={quoteattr(e.source_type)}/>\n'
        for e in excerpts
    )
    head = f'<ecf source_signal_duration="{total:.3f}" language={quoteattr(language)} version="1">\n'
    return f"{head}{''.join(rows)}</ecf>\n"


def read_rttm(path: Path, files: Collection[str] = ()) -> list[Word]:
    """`files` are the names that the ECF has."""
    words = []
    with Flaws() as flaws:
        for number, line in read_lines(path, ";;"):
            fields = line.split(";;")[0].split()
            if not (8 <= len(fields) <= 10 and fields[0][0].isalpha()):
                raise InputError(
                    path, "expected: type file channel start duration word subtype speaker score", number
                )
            if fields[0].upper() == "LEXEME":
                start = parse_number(fields[3], "the start", path, number)
                duration = parse_number(fields[4], "the duration", path, number)
                channel = parse_channel(fields[2], path, number) + 1
                with flaws.place():
                    if duration < 0:
                        raise InputError(path, f"the duration, {duration}, is negative", number)
                    words.append(
                        Word(name_among(fields[1], files), channel, start, start + duration, *fields[5:8])
                    )
    if not words:
        raise InputError(path, "there is no LEXEME line")
    return words


def format_rttm(words: Iterable[Word]) -> str:
    return "".join(
        f"LEXEME {escaped_name(w.file)} {w.channel} {w.start:.3f} {w.end - w.start:.3f}"
        f" {w.text} {w.subtype} {w.speaker} <NA>\n"
        for w in words
    )


def format_ctm(words: Iterable[Word]) -> str:
    return "".join(f"{w.file} {w.channel} {w.start:.3f} {w.end - w.start:.3f} {w.text}\n" for w in words)


def read_kwslist(path: Path, query_ids: Collection[str], files: Collection[str] = ()) -> list[Detection]:
    return parse_kwslist(read_bytes(path), path, query_ids, files)


def parse_kwslist(
    data: bytes, path: Path, query_ids: Collection[str], files: Collection[str] = ()
) -> list[Detection]:
    """`files` are the names that the ECF has."""
    detections = []
    for group in parse_xml(data, path, "kwslist").find("detected_kwlist"):
        query = group.require("kwid")
        if query not in query_ids:
            raise group.error(f"{query} is not in the kwlist")
        for hit in group.find("kw"):
            decision = hit.require("decision").upper()
            if decision not in ("YES", "NO"):
                raise hit.error(f"the decision should be YES or NO, not {hit.get('decision')!r}")
            file = name_among(hit.require("file"), files)
            detections.append(Detection(query, file, *_place(hit), hit.number("score"), decision == "YES"))
    return detections


def format_kwslist(
    detections: Iterable[Detection],
    query_ids: Iterable[str],
    language: str,
    seconds: Mapping[str, float] | None = None,
) -> str:
    """`seconds` is the time that each query's search took."""
    rows: dict[str, list[str]] = {query: [] for query in query_ids}
    for d in detections:
        rows[d.query].append(
            f'    <kw file="{escaped_name(d.file)}" channel="{d.channel}" tbeg="{d.start:.3f}"'
            f' dur="{d.end - d.start:.3f}" score="{d.score:.9f}"'
            f' decision="{"YES" if d.accepted else "NO"}"/>\n'
        )
    groups = (
        f"  <detected_kwlist kwid={quoteattr(query)}"
        f' search_time="{(seconds or {}).get(query, 0):.6f}" oov_count="NA">\n'
        f"{''.join(hits)}  </detected_kwlist>\n"
        for query, hits in rows.items()
    )
    head = f'<kwslist kwlist_filename="kwlist.xml" language={quoteattr(language)} system_id="kws_plugin">\n'
    return f"{head}{''.join(groups)}</kwslist>\n"
