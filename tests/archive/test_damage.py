"""A damaged index gives the same answers, or a message."""

import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from kws_plugin import Index, InputError, add_recordings, check_index, remove_recordings, upgrade_index
from tests.support.archives import TERMS, record
from tests.support.commands import ROOT, kws_here

STORED = ROOT / "tests/stored"
MODEL = STORED / "format-2/model"


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    """With fields, two segments, and the lingering postings of a replaced recording."""
    folder = tmp_path_factory.mktemp("damage")
    for seed in range(5):
        record(folder / f"{seed}.wav", seed, *TERMS[seed % 2 :: 2])
    (folder / "calls.csv").write_text("file,date,agent\n0.wav,2025-03-01,Ann\n3.wav,2025-03-02,Bob\n")
    add_recordings(folder / "index", folder, model=MODEL, metadata=folder / "calls.csv")
    record(folder / "4.wav", 9, TERMS[0])
    add_recordings(folder / "index", folder)
    return folder / "index"


def answers(path, terms):
    with Index(path) as index:
        hits = [index.search(term, method=method) for term in terms for method in ("word", "fused")]
        return hits, index.details(), [(one, index.transcript(one.file)) for one in index.recordings()]


def damaged(data, rng, pages):
    at, data = rng.choice(pages) + rng.randrange(4096), bytearray(data)
    kind = rng.choice(["sector", "noise", "bit", "header bit", "misplaced page"])
    if kind == "misplaced page":
        other = rng.choice(pages)
        data[at & -4096 : (at & -4096) + 4096] = data[other : other + 4096]
    elif kind.endswith("bit"):
        data[at if kind == "bit" else (at & -4096) + rng.randrange(120)] ^= 1 << rng.randrange(8)
    else:
        data[at & -512 : (at & -512) + 512] = rng.randbytes(512) if kind == "noise" else bytes(512)
    return data


@pytest.mark.parametrize("has_text", [False, True])
def test_damage_anywhere_gives_the_same_answers_or_a_message(grown, has_text):
    source, terms = (
        (STORED / "format-3/en.kws", ["conference", "only person"]) if has_text else (grown, TERMS[:2])
    )
    data, path, rng = source.read_bytes(), grown.with_name("copy"), random.Random(0)
    # Most of a small index is its lexicon, in pages that begin with the next one's number.
    pages = [at for at in range(0, len(data), 4096) if data[at] or not has_text or rng.random() < 0.02]
    path.write_bytes(data)
    expected, refused = answers(path, terms), 0
    assert all(expected[0])
    for _ in range(trials := 60 if has_text else 150):
        path.write_bytes(damaged(data, rng, pages))
        try:
            assert answers(path, terms) == expected
        except InputError as error:
            refused += 1
            assert error.source == str(path)
            with pytest.raises(InputError):
                check_index(path)
    assert trials / 5 < refused < trials


@pytest.mark.parametrize(
    "statement",
    [
        *(
            f"DELETE FROM {table} WHERE rowid = (SELECT max(rowid) FROM {table})"
            for table in (
                "recordings",
                "tracks",
                "segments",
                "directories",
                "details",
                "blocks",
                "postings",
                "model",
            )
        ),
        "UPDATE tracks SET channel = 2 WHERE start = 0",
        "UPDATE blocks SET arcs = x'' WHERE id = 0",
        "PRAGMA user_version = 2",
    ],
)
def test_the_check_notices_a_lost_or_changed_row_that_sqlite_finds_sound(grown, tmp_path, statement):
    path = shutil.copy(grown, tmp_path)
    assert kws_here("index", "--check", path).output == f"{path}: no damage found\n"
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(statement)
    done = kws_here("index", "--check", grown, path)
    assert done.exit_code == 1 and f"error: {path}: the index is truncated or damaged" in done.stderr


def test_rewriting_the_lists_does_not_give_damage_a_new_checksum(grown, tmp_path):
    path = shutil.copy(grown, tmp_path)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE postings SET data = zeroblob(6) WHERE id = (SELECT min(id) FROM postings)")
    for action in (lambda: remove_recordings(path, grown.with_name("0.wav")), lambda: check_index(path)):
        with pytest.raises(InputError, match="fails its checksum"):
            action()


@pytest.mark.parametrize("name, term", [("format-1/index.kws", TERMS[0]), ("format-2/en.kws", "conference")])
def test_an_upgrade_keeps_the_answers_and_adds_checksums(tmp_path, caplog, name, term):
    path = shutil.copy(STORED / name, tmp_path)
    before = answers(path, [term])
    check_index(path)
    assert "has no checksums" in caplog.text
    upgrade_index(path)
    caplog.clear()
    check_index(path)
    assert answers(path, [term]) == before and all(before[0]) and "checksums" not in caplog.text
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE blocks SET arcs = zeroblob(length(arcs))")
    with pytest.raises(InputError, match="fails its checksum"):
        answers(path, [term])


def test_an_older_index_with_a_value_of_the_wrong_kind_gives_a_message(tmp_path):
    path = shutil.copy(STORED / "format-1/index.kws", tmp_path)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE postings SET data = NULL")
    with pytest.raises(InputError, match="damaged"):
        answers(path, TERMS)
