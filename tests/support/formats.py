"""Every text format that users supply: its reader, and a clean file of any number of entries."""

from collections.abc import Callable
from typing import NamedTuple

from kws_plugin.corpus.kaldi import read_kaldi
from kws_plugin.corpus.manifests import read_lhotse
from kws_plugin.corpus.markup import spoken_words
from kws_plugin.corpus.segment import Segment
from kws_plugin.corpus.spontaneity import with_spontaneity
from kws_plugin.corpus.stm import read_stm
from kws_plugin.corpus.trs import read_trs
from kws_plugin.files.reading import read_symbols, read_text
from kws_plugin.lm.arpa import read_arpa
from kws_plugin.recipe.config import read_config
from kws_plugin.scoring.kaldi import read_ctm
from kws_plugin.scoring.nist import read_ecf, read_kwslist, read_rttm
from kws_plugin.terms.queries import read_queries
from kws_plugin.text.lexicon import read_lexicon


class Format(NamedTuple):
    read: Callable  # gives plain data, which can be compared
    row: str  # with {n} for its number, and {m} for the next
    head: str = ""
    tail: str = ""
    companions: tuple[str, ...] = ()  # files of other formats that it needs beside it

    def text(self, count):
        rows = "".join(self.row.format(n=n, m=n + 1) + "\n" for n in range(count))
        return self.head.format(count=count) + rows + self.tail


def _said(segments):
    return [(s.recording, s.channel, s.start, s.end, spoken_words(s.text, "fr"), s.speaker) for s in segments]


def _kaldi(path):
    found = read_kaldi(path.parent)
    return _said(found.segments), found.audio


def _lhotse(path):
    found = read_lhotse(path.parent)
    return _said(found.segments), found.audio


def _arpa(path):
    model = read_arpa(path)
    return model.words, [array.tolist() for array in model.ngrams]


def _grades(path):
    segments = [Segment("été", n, n + 1, "", "", path, 1) for n in range(path.stat().st_size // 100 + 3)]
    return [segment.details for segment in with_spontaneity(segments, path)][:3]


def _queries(path):
    return [(query.id, query.text, query.attributes) for query in read_queries(path)]


_KALDI = ("wav.scp", "segments", "text")
_MANIFESTS = ("recordings.jsonl", "supervisions.jsonl")
FORMATS = {
    "queries.txt": Format(_queries, "café {n}"),
    "queries.csv": Format(_queries, 'KW-{n};"café; {n}"', "id;term\n"),
    "kwlist.xml": Format(
        _queries,
        '<kw kwid="K{n}"><kwtext>café &amp; {n}</kwtext>'
        "<kwinfo><attr><name>class</name><value>oov</value></attr></kwinfo></kw>",
        "<kwlist>\n",
        "</kwlist>\n",
    ),
    "lexicon.txt": Format(lambda path: read_lexicon(path, "en").entries, "café{n}(2) 0.5 K AE0 F EY1"),
    "tokens.txt": Format(read_symbols, "é{n} {n}"),
    "show.trs": Format(
        lambda path: _said(read_trs(path)),
        '<Sync time="{n}"/>l\'été<Event desc="rire"/> vou() [b] à {n} %',
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE Trans SYSTEM "trans-14.dtd">\n'
        '<Trans><Speakers><Speaker id="a" name="Zoé"/></Speakers><Section type="report">\n'
        '<Turn speaker="a" startTime="0" endTime="{count}">\n',
        "</Turn></Section></Trans>\n",
    ),
    "ref.stm": Format(
        lambda path: _said(read_stm(path)), "été A zoé {n}.0 {m}.0 <o,f0,female> (euh) {{ un / @ }} café"
    ),
    "hyp.ctm": Format(read_ctm, "été 1 {n}.5 0.3 café 0.9", ";; words\n"),
    "ref.rttm": Format(read_rttm, "LEXEME été 1 {n}.5 0.3 café lex zoé <NA>"),
    "ecf.xml": Format(
        read_ecf, '<excerpt audio_filename="été{n}.sph" channel="1" tbeg="0" dur="9.5"/>', "<ecf>\n", "</ecf>"
    ),
    "kwslist.xml": Format(
        lambda path: read_kwslist(path, ["K"]),
        '<kw file="été" channel="1" tbeg="{n}.5" dur="0.3" score="0.9" decision="YES"/>',
        '<kwslist><detected_kwlist kwid="K">\n',
        "</detected_kwlist></kwslist>\n",
    ),
    "wav.scp": Format(_kaldi, "été{n} sox é{n}.sph -t wav - |", companions=_KALDI),
    "segments": Format(_kaldi, "u{n} été{n} 0.5 2.5", companions=_KALDI),
    "text": Format(_kaldi, "u{n} un café", companions=_KALDI),
    "recordings.jsonl": Format(
        _lhotse,
        '{{"id": "été{n}", "sources": [{{"type": "file", "channels": [0], "source": "a.wav"}}],'
        ' "sampling_rate": 8000, "num_samples": 80000, "duration": 10.0}}',
        companions=_MANIFESTS,
    ),
    "supervisions.jsonl": Format(
        _lhotse,
        '{{"id": "u{n}", "recording_id": "été{n}", "start": 0.5, "duration": 2, "channel": 0, "text": "café",'
        ' "speaker": "zoé", "language": "French", "custom": {{"condition": "high"}}}}',
        companions=_MANIFESTS,
    ),
    "spontaneity.csv": Format(_grades, "été;{n},0;{m},0;7", "recording;start;end;grade\n"),
    "lm.arpa": Format(
        _arpa,
        "-1.5\té{n}\t-0.5",
        "\\data\\\nngram 1={count}\nngram 2=1\nngram 3=1\n\n\\1-grams:\n",
        "\n\\2-grams:\n-0.5\té0 é1\t-0.2\n\n\\3-grams:\n-0.1\té0 é1 é0\n\n\\end\\\n",
    ),
    "conf.yaml": Format(
        read_config,
        "  é{n}: {{model: gmm, recall: 0.9}}",
        "filters:\n  A-GMM: &plain {{model: mono}}\n  other: *plain\n",
        "lang: {texts: [é.txt]}\n",
    ),
    "lm-text.txt": Format(
        lambda path: [spoken_words(read_text(path), language) for language in ("fr", "en")],
        "M. Roy, à 7h30 (sic), a payé $1,{n}.50 le 1er; !ONU, the 2nd BBC café",
    ),
}


def write_clean(folder, name, count):
    for file in {name, *FORMATS[name].companions}:
        (folder / file).write_text(FORMATS[file].text(count), "utf-8")
    return folder / name
