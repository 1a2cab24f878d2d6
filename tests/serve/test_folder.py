"""`--watch`."""

import io
import os
import sys
from contextlib import contextmanager

import pytest
import soundfile

from kws_plugin import Index, InputError
from kws_plugin.rules.rule import Rule
from kws_plugin.serve.folder import arrivals, watcher
from kws_plugin.serve.settings import ServeSettings
from kws_plugin.serve.store.recordings import Recordings
from tests.support.calls import MODEL, RATE
from tests.support.server import as_file, serving, until


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(arrivals, "QUIET_SECONDS", 0)
    monkeypatch.setattr(watcher, "_LOOK_SECONDS", 0.1)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "calls").mkdir()
    return tmp_path / "calls"


@contextmanager
def watching(store, folder):
    options = {"index": folder / "calls.kws", "watch": folder, "index_model": MODEL, "threshold": 0.3}
    with serving(
        store, ["password", "only person"], rules=[Rule("rude", 'NOT "goodbye"')], **options
    ) as server:
        yield server


def raised(server):
    return [(os.path.basename(hit["stream"]), hit["query"]) for hit in server.hits()]


def test_each_recordings_hits_are_raised_once_whatever_happens_to_it(
    store, folder, spoken, monkeypatch, caplog
):
    first = [("a.wav", "password"), ("a.wav", "rude")]
    (folder / "a.wav").write_bytes(as_file(spoken[: 3 * RATE]))
    with monkeypatch.context() as dying, watching(store, folder):
        dying.setattr(Recordings, "put", lambda *_: 1 / 0)  # between indexing and raising
        until(lambda: "ZeroDivisionError" in caplog.text)
    with watching(store, folder) as server:
        assert until(lambda: raised(server)) == first
        hit = server.hits()[0]
        seconds = soundfile.info(io.BytesIO(server.get(hit["clip"]).content)).duration
        assert hit["source"] == "folder" and seconds == pytest.approx(hit["end"] + 1, abs=0.01)
        (folder / "a.wav").write_bytes(as_file(spoken))  # it has gone on
        until(lambda: len(raised(server)) > 2)
        assert len({hit["stream_id"] for hit in server.hits()}) == 1
    (folder / "a.wav").rename(folder / "renamed.wav")
    (folder / "notes.wav").write_text("no audio")
    (folder / "z.wav").write_bytes(as_file(spoken[3 * RATE :]))
    with watching(store, folder) as server:
        until(lambda: ("z.wav", "rude") in raised(server))
        (folder / "z.wav").write_bytes(as_file(spoken[: 4 * RATE]))  # another recording
        until(lambda: ("z.wav", "password") in raised(server))
        later = [("z.wav", query) for query in ("only person", "rude", "password", "rude")]
        assert raised(server) == [*first, ("a.wav", "only person"), *later]
    assert caplog.text.count("it is left out until it changes") == 1
    with Index(folder / "calls.kws") as index:
        assert [os.path.basename(one.file) for one in index.recordings()] == ["renamed.wav", "z.wav"]


@pytest.mark.skipif(sys.platform != "linux", reason="only there are open files seen")
def test_a_file_is_not_taken_while_it_changes_is_open_or_is_shorter_than_it_says(folder, spoken, monkeypatch):
    found, data = arrivals.Arrivals(folder), as_file(spoken)

    def ready():
        return sorted(os.path.basename(file) for file in found.ready(lambda *_: False))

    for name, content in {
        "whole.wav": data,
        "copying.wav": data[:9999],
        ".a.wav": data,
        "a.wav.part": data,
    }.items():
        (folder / name).write_bytes(content)
    with (folder / "on hold.sln").open("wb", buffering=0) as recorder:
        recorder.write(data[44:])
        assert ready() == ["whole.wav"]
    assert ready() == ["on hold.sln", "whole.wav"]
    monkeypatch.setattr(arrivals, "UNFINISHED_SECONDS", 1e-9)
    monkeypatch.setattr(arrivals, "QUIET_SECONDS", 1e-9)
    (folder / "on hold.sln").write_bytes(data)
    assert ready() == ["copying.wav", "whole.wav"]


def test_watching_needs_an_index_and_a_folder(folder):
    with pytest.raises(InputError, match="it needs --index"):
        ServeSettings(watch=folder)
    with pytest.raises(InputError, match="absent: there is no such folder"):
        ServeSettings(watch=folder / "absent", index=folder / "a.kws")
