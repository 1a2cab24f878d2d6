import json

import numpy as np
import pytest
import soundfile

from kws_plugin import InputError, Spotter, load_model
from kws_plugin.scoring.nist import Excerpt, Word
from kws_plugin.scoring.reference import Reference
from kws_plugin.text.queries import numbered
from tests.support.commands import kws
from tests.support.icefall import RATE

TEXT = "good morning the catalogue took okonkwo new york city " * 4 + "cat"
TERMS = ["Okonkwo", "new york", "cat", "look"]


@pytest.fixture(scope="module", params=["offline", "streaming"])
def export(icefall, request):
    return icefall.export(request.param, streaming=request.param == "streaming")


@pytest.fixture
def show(icefall, tmp_path):
    samples, spans = icefall.say(TEXT)
    soundfile.write(tmp_path / "show.wav", samples, RATE, "FLOAT")
    words = [Word("show", 1, *span, word, "lex", "s") for word, span in zip(TEXT.split(), spans, strict=True)]
    return samples, Reference([Excerpt("show", 1, 0, len(samples) / RATE)], words, numbered(TERMS))


def assert_right(rows, reference):
    texts = {query.id: query.text for query in reference.queries}
    expected, found = sorted((texts[o.query], o.start, o.end) for o in reference.occurrences), sorted(rows)
    assert [row[0] for row in found] == [row[0] for row in expected]
    np.testing.assert_allclose([row[1:] for row in found], [row[1:] for row in expected], atol=0.15)


def hits_of(done):
    return [(hit["query"], hit["start"], hit["end"]) for hit in map(json.loads, done.stdout.splitlines())]


def written(reference, folder):
    reference.write(folder, "en")
    return [f"--ecf={folder}/ecf.xml", f"--rttm={folder}/ref.rttm", f"--kwlist={folder}/kwlist.xml"]


def test_an_export_spots_and_is_calibrated_by_one_command(export, show, tmp_path):
    options = [*(f"--query={term}" for term in TERMS), "--format", "jsonl", tmp_path / "show.wav"]
    done = kws("spot", "--model", export, *options)
    assert "default calibration" in done.stderr
    assert_right(hits_of(done), show[1])
    done = kws("calibrate", "--model", export, *written(show[1], tmp_path), tmp_path, tmp_path / "mine")
    assert done.returncode == 0, done.stderr
    done = kws("spot", "--model", tmp_path / "mine", *options)
    assert done.stderr == ""
    assert_right(hits_of(done), show[1])


def test_an_archive_calibrated_with_telephone_copies_finds_the_terms(export, show, tmp_path):
    soundfile.write(tmp_path / "again.wav", show[0], RATE, "FLOAT")
    again = [word._replace(file="again") for word in show[1].words]
    excerpts = [*show[1].excerpts, show[1].excerpts[0]._replace(file="again")]
    files = written(Reference(excerpts, [*show[1].words, *again], show[1].queries), tmp_path)
    done = kws("calibrate", "--model", export, "--telephone", *files, tmp_path, tmp_path / "mine")
    assert done.returncode == 0, done.stderr
    kws("index", "--model", tmp_path / "mine", tmp_path / "index", tmp_path / "show.wav")
    queries = [f"--query={term}" for term in TERMS]
    done = kws("search", tmp_path / "index", *queries, "--threshold", 0.5, "--format", "jsonl")
    assert_right(hits_of(done), show[1])


def test_chunks_change_nothing(export, show):
    spotter, samples = Spotter(load_model(next(export.glob("*.onnx"))), TERMS), show[0]
    whole = spotter.feed(samples) + spotter.finish()
    assert (
        whole
        and [h for c in np.array_split(samples, 777) for h in spotter.feed(c)] + spotter.finish() == whole
    )


def test_tokens_of_another_model_are_refused(icefall):
    folder = icefall.export("mismatched", streaming=False)
    (folder / "tokens.txt").write_text("<blk> 0\na 1\n")
    with pytest.raises(InputError, match=r"36 outputs, and tokens\.txt lists 2"):
        load_model(folder)
