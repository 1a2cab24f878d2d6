"""What the index asks of SQLite, and what is left when a write fails."""

import itertools
import re
import shutil
import sqlite3
from contextlib import closing

from kws_plugin import Index, InputError, add_recordings, remove_recordings
from kws_plugin.archive.build import indexing
from tests.support.archives import files_with, record

# RETURNING came with 3.35, upserts with 3.24 and windows with 3.25; JSON was optional until 3.38.
RECENT = re.compile(r"\b(RETURNING|ON CONFLICT|OVER|FILTER|WITH|STRICT|TRUE|FALSE|IIF|NULLS)\b|JSON|->")


def on_connecting(monkeypatch, prepare):
    connect = sqlite3.connect

    def prepared(*arguments, **options):
        prepare(connection := connect(*arguments, **options))
        return connection

    monkeypatch.setattr(sqlite3, "connect", prepared)


def test_only_the_sql_of_old_releases_is_used(work, tmp_path, monkeypatch):
    def as_old(connection):
        connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)
        connection.set_trace_callback(lambda statement: statements.add(statement.upper()))

    statements, index = set(), tmp_path / "index"
    on_connecting(monkeypatch, as_old)
    for seed in range(2):
        record(tmp_path / "a.wav", seed, "château")
        add_recordings(index, tmp_path / "a.wav", model=work / "model")
    add_recordings(index, (tmp_path / "a.wav").rename(tmp_path / "b.wav"))
    assert files_with("château", index) == [str(tmp_path / "b.wav")]
    with Index(index) as opened, opened._files[0].reading() as searcher:
        assert searcher.reader.blocks("arcs", range(5000))
    assert remove_recordings(index, tmp_path).removed
    assert len(statements) > 50 and not list(filter(RECENT.search, statements))


def test_a_failure_at_any_write_loses_nothing_that_was_indexed(work, tmp_path, monkeypatch):
    """The run follows a move, adds a recording and replaces another. Each write fails in turn."""
    for seed, name in enumerate("ab"):
        record(tmp_path / "old" / f"{name}.wav", seed, "château")
    add_recordings(tmp_path / "old/index", tmp_path / "old", model=work / "model")
    folder = (tmp_path / "old").rename(tmp_path / "new")
    for seed, name in enumerate("bc", 2):
        record(folder / f"{name}.wav", seed, "château")
    files, indexer = (
        [str(folder / f"{name}.wav") for name in "abc"],
        indexing.load_indexer(str(work / "model")),
    )
    analysed = {file: indexing._analyse(indexer.analyser, indexing._Job(file, "")) for file in files}
    monkeypatch.setattr(indexing, "load_indexer", lambda *_: indexer)
    monkeypatch.setattr(indexing, "_analyse", lambda _, job: analysed[job.path])
    left = [-1]

    def failing(connection):
        def count(statement):
            if re.match("UPDATE|DELETE|COMMIT|INSERT (?!INTO postings)", statement):
                left[0] -= 1
                if left[0] == 0:
                    connection.interrupt()

        connection.set_trace_callback(count)

    on_connecting(monkeypatch, failing)
    failures = 0
    for writes in itertools.count(1):
        index, left[0] = shutil.copy(folder / "index", folder / "copy"), writes
        try:
            add_recordings(index, files)
        except InputError as error:
            assert "what was indexed before is whole" in str(error)
            failures += 1
        if left[0] > 0:
            break
        assert files_with("château", index) in (files[:2], files)
        add_recordings(index, files)
        assert files_with("château", index) == files
        with closing(sqlite3.connect(index)) as connection:
            assert connection.execute("PRAGMA integrity_check").fetchone() == ("ok",)
    assert failures > 15
