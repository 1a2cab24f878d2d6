"""Terms and rules, as text that the watchlist reads, and the audio of terms' examples."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from sqlalchemy import delete, func, select, update

from kws_plugin.serve.store.database import Database, put
from kws_plugin.serve.store.tables import about, examples, terms

Kind = Literal["term", "rule"]


class Entry(NamedTuple):
    kind: Kind
    name: str
    body: str | None  # None if it is removed


class Terms:
    def __init__(self, database: Database) -> None:
        self._database = database

    def since(self, revision: int | None) -> tuple[int, list[Entry]]:
        """The latest revision, and what has changed after the given one; or, after None, all there is."""
        is_news = terms.c.body.is_not(None) if revision is None else terms.c.revision > revision
        changed = select(terms.c.kind, terms.c.name, terms.c.body).where(is_news).order_by(terms.c.place)
        with self._database.reading(urgent=True) as connection:
            latest = connection.execute(select(about.c.revision)).scalar_one()
            return latest, [] if latest == revision else [Entry(*row) for row in connection.execute(changed)]

    def change(
        self,
        revision: int,
        entries: Sequence[Entry],
        *,
        renamed: tuple[str, str] | None = None,
        audio: Mapping[str, Sequence[bytes]] | None = None,
    ) -> bool:
        """Makes the next revision, unless another server has made one since `revision`.

        An entry that is `renamed`, from one name to another, keeps its place and its examples. `audio` has
        WAV files by term, in place of all the examples that it had.
        """
        step = update(about).where(about.c.revision == revision).values(revision=revision + 1)
        with self._database.writing() as connection:
            if not connection.execute(step).rowcount:
                return False
            first, places = (connection.scalar(select(func.max(terms.c.place))) or 0) + 1, {}
            if renamed:
                (old, new), own = renamed, terms.c.kind == entries[0].kind
                places[new] = connection.scalar(select(terms.c.place).where(own, terms.c.name == old))
                connection.execute(delete(terms).where(own, terms.c.name == new))
                if entries[0].kind == "term":
                    connection.execute(update(examples).where(examples.c.term == old).values(term=new))
            rows = [
                entry._asdict() | {"revision": revision + 1, "place": places.get(entry.name) or place}
                for place, entry in enumerate(entries, first)
            ]
            put(connection, terms, rows, "body", "revision")
            gone = [entry.name for entry in entries if entry.kind == "term" and entry.body is None]
            connection.execute(delete(examples).where(examples.c.term.in_([*gone, *(audio or {})])))
            for term, wavs in (audio or {}).items():
                ids = (f"{number:02x}{secrets.token_hex(15)}" for number in range(len(wavs)))
                put(connection, examples, [{"id": next(ids), "term": term, "wav": wav} for wav in wavs])
        return True

    def example(self, example_id: str) -> bytes | None:
        with self._database.reading() as connection:
            return connection.scalar(select(examples.c.wav).where(examples.c.id == example_id))

    def example_ids(self) -> dict[str, list[str]]:
        """By term, in the order in which they were given."""
        found: dict[str, list[str]] = {}
        with self._database.reading() as connection:
            for term, example_id in connection.execute(select(examples.c.term, examples.c.id)):
                found.setdefault(term, []).append(example_id)
        return {term: sorted(ids) for term, ids in found.items()}

    def forget_examples(self) -> None:
        """Only their audio. The terms keep what was learnt from it."""
        with self._database.writing() as connection:
            connection.execute(delete(examples))
