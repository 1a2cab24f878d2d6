import base64
import io
import json
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest
import soundfile

from kws_plugin import Index, InputError, add_recordings, remove_recordings
from kws_plugin.archive.query import votes
from kws_plugin.archive.store.segments import Segment
from kws_plugin.archive.store.writer import Writer
from tests.support.archives import TERMS, record
from tests.support.browser import probe
from tests.support.commands import KWS, assert_one_error, kws, run
from tests.support.speech import RATE, perform


@pytest.fixture(scope="module")
def shows(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shows")
    return folder, {
        str(path): record(path, n, *TERMS) for n in range(9) for path in [folder / f"show {n}.wav"]
    }


@pytest.fixture(scope="module")
def add(work):
    return lambda index, *audio: not add_recordings(index, audio, model=work / "model", nj=2).errors


@pytest.fixture(scope="module")
def whole(shows, add, tmp_path_factory):
    path = tmp_path_factory.mktemp("index") / "it's 100% an? index"
    assert add(path, shows[0])
    return path


def results(path, files=None):
    """With `files`, only what does not depend on the other recordings."""
    with Index(path) as index:
        hits = [hit for term in TERMS for hit in index.search(term, threshold=None if files is None else 0.3)]
    return hits if files is None else [hit for hit in hits if hit.accepted and hit.file in files]


@pytest.mark.parametrize("places", [3, 600])
def test_votes_may_be_counted_a_track_at_a_time(whole, monkeypatch, places):
    monkeypatch.setattr(votes, "_CANDIDATES", [(places, 0)])
    together = results(whole)
    monkeypatch.setattr(votes, "_VOTES_AT_ONCE", 1)
    assert results(whole) == together != []


def test_past_the_limit_of_places_some_are_searched_and_a_warning_says_so(whole, monkeypatch, caplog):
    def by_sound():
        with Index(whole) as index:
            return {(hit.file, hit.start) for hit in index.search(TERMS[0], method="phone") if hit.accepted}

    everywhere = by_sound()
    assert not caplog.records
    monkeypatch.setattr(votes, "_MOST_PLACES", 2)
    assert by_sound() < everywhere
    assert "searched by sound" in caplog.text


def assert_whole_then_rerun(path, shows, add, whole):
    if path.exists():
        with closing(Writer(path)) as writer:
            done = set(writer.recordings())
        assert results(path, set(shows[1])) == results(whole, done)
    assert add(path, shows[0]) and results(path) == results(whole)


@pytest.mark.parametrize(
    "term, method", [(t, "auto") for t in TERMS] + [(TERMS[1], m) for m in ("word", "phone", "fused")]
)
def test_each_term_is_found_at_its_time(whole, shows, term, method):
    with Index(whole) as index:
        hits = index.search(term, method=method)[:9]
    assert sorted(hit.file for hit in hits) == list(shows[1])
    np.testing.assert_allclose(
        [(h.start, h.end) for h in hits], [shows[1][h.file][term] for h in hits], atol=0.2
    )


def test_a_known_word_that_the_word_lattices_lost_is_found_by_its_phones(whole, shows, monkeypatch):
    monkeypatch.setattr("kws_plugin.archive.query.index._QUICK_SECONDS", 0)  # as in a large archive
    with Index(whole) as index:
        assert index.search("château") == index.search("château", method="word")
        word = index._files[0].alphabet.word_ids["château"]
    lists = Segment.lists
    monkeypatch.setattr(Segment, "lists", lambda own, key, keys: lists(own, key, keys) * (key != word))
    with Index(whole) as index:
        assert not index.search("château", method="word")
        assert sorted(hit.file for hit in index.search("château")[:9]) == list(shows[1])


def test_aligning_in_batches_changes_nothing(whole, monkeypatch):
    with Index(whole) as index:
        at_once = [index.search(term, method="phone") for term in TERMS]
        monkeypatch.setattr("kws_plugin.archive.query.unit_search._PLACES_AT_ONCE", 1)
        assert all(at_once) and [index.search(term, method="phone") for term in TERMS] == at_once


def test_unchanged_changed_and_removed_files(add, tmp_path, caplog):
    caplog.set_level("INFO")
    folder, path = tmp_path / "audio", tmp_path / "index"
    for number in range(3):
        record(folder / f"{number}.wav", number, *TERMS)
    add(path, folder)
    with Index(path) as early:
        assert len(early.search("château", threshold=0.3)) >= 3
        record(folder / "0.wav", 7, "kalimba")
        os.utime(folder / "1.wav", (1, 1))
        add(path, folder)
        assert caplog.messages[-1].endswith("1 indexed, 2 unchanged")
        (folder / "2.wav").unlink()
        changes = remove_recordings(path, [folder / "2.wav", folder / "2"])
        assert (changes.removed, len(changes.errors)) == ([str(folder / "2.wav")], 1)
        assert {hit.file for hit in early.search("château", threshold=0.3) if hit.accepted} == {
            str(folder / "1.wav")
        }
    add(tmp_path / "new", folder)
    assert results(path) == results(tmp_path / "new")


def test_without_a_readable_recording_no_model_is_loaded_and_no_index_made(tmp_path):
    done = kws("index", "--model", tmp_path / "no model", tmp_path / "index", tmp_path / "absent.wav")
    assert_one_error(done, "absent.wav")
    assert not (tmp_path / "index").exists()


def test_channels_and_an_unreadable_file(work, tmp_path):
    samples, _ = perform(0.5, "la", "château", 0.5)
    soundfile.write(tmp_path / "call.flac", np.column_stack([0 * samples, samples]), RATE)
    (tmp_path / "notes.wav").write_text("not audio")
    done = kws("index", "--model", work / "model", tmp_path / "index", tmp_path)
    assert done.returncode == 1 and "notes.wav" in done.stderr and "1 indexed" in done.stderr
    done = kws(
        "search",
        tmp_path / "index",
        "-q",
        "Château'; --",
        "-q",
        "東京",
        "--format",
        "jsonl",
        "--threshold",
        0.3,
    )
    assert_one_error(done, "東京")
    assert list(json.loads(done.stdout).values())[:3] == [str(tmp_path / "call.flac"), 2, "Château'; --"]


KILLED = """
import os, sqlite3, sys
from kws_plugin.cli.main import main
left, connect = int(sys.argv.pop(1)), sqlite3.connect
def count(statement):
    global left
    left -= 1
    if not left:
        os.kill(os.getpid(), 9)
def watched(*arguments, **options):
    connection = connect(*arguments, **options)
    connection.execute("PRAGMA cache_size = 2")
    connection.set_trace_callback(count)
    return connection
sqlite3.connect = watched
main()
"""


@pytest.mark.parametrize("statements", [6, 300, 1100, 1900])
def test_a_kill(work, shows, add, whole, tmp_path, statements):
    done = run(
        sys.executable,
        "-c",
        KILLED,
        statements,
        "index",
        "--model",
        work / "model",
        tmp_path / "index",
        shows[0],
    )
    assert done.returncode == -signal.SIGKILL
    assert_whole_then_rerun(tmp_path / "index", shows, add, whole)


def test_a_full_disk(work, shows, add, whole, tmp_path):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (250_000, 250_000))

    command = [*KWS, "index", "--model", work / "model", tmp_path / "index", shows[0]]
    assert_one_error(
        subprocess.run(command, preexec_fn=limit, capture_output=True, text=True), tmp_path / "index"
    )
    assert_whole_then_rerun(tmp_path / "index", shows, add, whole)


def test_a_cluster_that_loses_a_worker_while_the_index_is_searched(work, shows, whole, tmp_path):
    from distributed import Client, LocalCluster

    path, seen = tmp_path / "index", set()
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "silence_logs": 50}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        command = [
            *KWS,
            "index",
            "--model",
            work / "model",
            "--scheduler",
            cluster.scheduler_address,
            path,
            shows[0],
        ]
        with subprocess.Popen(command) as process:
            while process.poll() is None:
                if victim and all(client.processing().values()):
                    victim = os.kill(victim, signal.SIGKILL)
                seen |= set(results(path, set(shows[1])) if path.exists() else ())
                time.sleep(0.02)
    assert process.returncode == 0 and not victim
    assert results(path) == results(whole) and seen <= set(results(whole, set(shows[1])))


def test_an_index_that_is_truncated_newer_or_of_another_model(whole, shows, tmp_path):
    path = shutil.copy(whole, tmp_path / "index")
    assert_one_error(kws("index", "--model", "en-small", path, shows[0]), path, "another model")
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 99")
    newer, good = path.read_bytes(), whole.read_bytes()
    for data, message in (
        (newer, "format 99, newer"),
        (good[: len(good) // 2], "truncated"),
        (b"text" * 99, "not an index"),
    ):
        path.write_bytes(data)
        with pytest.raises(InputError, match=message):
            results(path)


def test_the_listening_page_in_a_browser(whole, shows, tmp_path):
    query = "</>château<!--"
    page = kws("search", whole, "-q", query, "--format", "html", "--threshold", 0.3).stdout
    script = """const button = document.querySelector("button"), clip = new Audio();
      button.click();
      clip.src = player.src;
      clip.onloadeddata = () => document.title = JSON.stringify({
        seconds: clip.duration, playing: !player.paused,
        label: button.innerText, clip: button.dataset.clip, mark: document.querySelector("mark").innerText,
        heard: document.querySelector("mark").parentNode.innerText,
        fetched: performance.getEntriesByType("resource").length});"""
    seen = probe(page, script, tmp_path)
    assert (seen["playing"], seen["label"], seen["mark"], seen["fetched"]) == (True, "Stop", query, 0)
    assert f" {query} la radio" in seen["heard"]
    assert seen["seconds"] == pytest.approx(
        soundfile.info(io.BytesIO(base64.b64decode(seen["clip"]))).duration, abs=0.2
    )
    assert 2 < seen["seconds"] < 4
