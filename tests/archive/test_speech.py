"""Indices of real speech, with Whisper's text beside the lattices."""

import shutil

import numpy as np
import pytest
import soundfile

from kws_plugin import Index, add_recordings, remove_recordings
from kws_plugin.archive.build.analysis import Analyser
from kws_plugin.archive.build.indexer import load_indexer
from kws_plugin.archive.store.recordings import Recording
from kws_plugin.archive.store.writer import Writer
from kws_plugin.rescore.rescorer import Rescorer, Window, Word
from tests.support.commands import kws

_ENGLISH = ("conf-onlyperson", "agent-incorrect", "demo-thanks")


@pytest.fixture(scope="module")
def english(prompts, tmp_path_factory):
    """They begin: you are currently the only person in this conference; login incorrect; goodbye."""
    folder = tmp_path_factory.mktemp("english")
    for name in _ENGLISH:
        shutil.copy(prompts / f"{name}.wav", folder)
    soundfile.write(folder / "hiss.wav", np.random.default_rng(0).normal(0, 0.01, 80_000), 8000)
    assert len(add_recordings(folder / "index", folder, nj=1).indexed) == 4
    return folder


def accepted(path, term, **options):
    with Index(path) as index:
        hits = index.search(term, **options)
    return [(hit.file.rpartition("/")[2], pytest.approx(hit.start, abs=0.3)) for hit in hits if hit.accepted]


@pytest.mark.parametrize("method", ["auto", "word", "phone", "fused"])
def test_english_terms_are_found_at_their_times(english, method):
    # In half a minute of audio a term's own threshold is 0.9, which phones alone seldom reach.
    options = {"method": method, "threshold": 0.5 if method == "phone" else None}
    assert accepted(english / "index", "conference", **options) == [("conf-onlyperson.wav", 2.25)]
    assert accepted(english / "index", "only person", **options) == [("conf-onlyperson.wav", 1.2)]


@pytest.mark.parametrize(
    "term", ["confidence", "currently only person", "person in that conference", "okonkwo"]
)
def test_what_is_only_nearly_said_gets_no_yes(english, term):
    assert accepted(english / "index", term) == []


def test_a_name_that_whisper_spells_otherwise_is_listed_by_its_sound(english):
    assert accepted(english / "index", "Konferense", method="word", threshold=0.1) == []
    assert accepted(english / "index", "Konferense", threshold=0.1) == [("conf-onlyperson.wav", 2.25)]


def test_a_hits_context_is_whispers_text(english):
    with Index(english / "index") as index:
        before, after = index.context(index.search("only person")[0])
    assert before.endswith("currently the") and after == "in this conference"


def test_a_removed_recordings_text_gives_no_hit(english, tmp_path):
    index = shutil.copy(english / "index", tmp_path)
    remove_recordings(index, english / "conf-onlyperson.wav")
    assert not accepted(index, "conference") and accepted(index, "incorrect")


def test_verifying_rescores_unsure_hits_alone_and_says_when_the_audio_is_gone(english, tmp_path):
    folder = shutil.copytree(english, tmp_path / "copy")
    add_recordings(folder / "index", folder)  # or the index would fall back on the originals
    terms = [
        "conference",
        "conferences",
        "confidence",
        "inference",
        "the lonely person",
        "correct",
        "logging",
    ]
    with Index(folder / "index") as index:
        plain, verified = ([index.search(t, verify=verify) for t in terms] for verify in (False, True))
    assert plain[0] == verified[0]
    changed = [term for term, one, other in zip(terms, plain, verified, strict=True) if one != other]
    assert changed
    # Those that only sound like what is said become less likely. "Logging" may well be what is.
    before, after = ([hits[0].score for hits in found[1:-1] if hits] for found in (plain, verified))
    assert sum(after) < sum(before) and max(after) < 0.5
    for name in _ENGLISH:
        (folder / f"{name}.wav").unlink()
    asked = ["search", folder / "index", "-q", changed[0], "--format", "jsonl"]
    done = kws(*asked, "--verify")
    assert (done.returncode, done.stdout) == (0, kws(*asked).stdout)
    assert "the recording is gone; its hits are scored from the index alone" in done.stderr


class Scripted(Rescorer, Window):
    """In Whisper's place: the same words for any window."""

    rate = 16000

    def __init__(self, *timed):
        self._script = [
            Word(
                text.rstrip("."),
                "." * text.endswith("."),
                0,
                0,
                start,
                end,
                (text.lower().rstrip("."),),
                0.99,
            )
            for text, start, end in timed
        ]

    def hear(self, samples, until=0, draft=""):
        self.words = self._script if len(samples) > 3 * self.rate else []
        return self

    def findings(self, candidates):
        raise NotImplementedError


def test_text_that_is_invented_in_silence_or_looped_gives_no_hit(prompts, tmp_path):
    said = [("You", 0.1, 0.3), ("are", 0.3, 0.4), ("currently", 0.4, 1.0), ("the", 1.0, 1.2)]
    said += [("only", 1.2, 1.4), ("person", 1.4, 1.9), ("in", 1.9, 2.0), ("this", 2.0, 2.25)]
    said += [("conference.", 2.25, 3.0)]
    looped = [("conference.", 3.0 + n / 5, 3.2 + n / 5) for n in range(3)]
    invented = [("Subtitles", 3.6, 3.8), ("by", 3.8, 3.85), ("volunteers.", 3.85, 4.0)]
    real = load_indexer("en-small").analyser
    analyser = Analyser(
        real.recogniser, load_indexer("en").analyser.tuning, Scripted(*said, *looped, *invented)
    )
    samples, rate = soundfile.read(prompts / "conf-onlyperson.wav", always_2d=True)
    hum = np.random.default_rng(0).normal(0, 0.003, (rate, 1))
    analyser.create_index(tmp_path / "index", "scripted", "")
    writer = Writer(tmp_path / "index")
    writer.add([Recording("a", 0, 0, "", analyser.entries([samples, hum], rate, 1))])
    writer.finish()
    assert accepted(tmp_path / "index", "conference") == [("a", 2.25)]
    assert accepted(tmp_path / "index", "subtitles") == accepted(tmp_path / "index", "volunteers") == []


def test_french_terms_are_found_as_people_type_them(french_prompts, tmp_path):
    """Le temps d'attente est évalué à; vous êtes présentement le seul participant dans cette conférence."""
    files = [french_prompts / f"{name}.wav" for name in ("queue-holdtime", "conf-onlyperson")]
    add_recordings(tmp_path / "index", files, model="fr", nj=1)
    terms = ["attente", "temps d’attente", "conference", "seul participant", "confiance", "cette confiture"]
    found = [[name for name, _ in accepted(tmp_path / "index", term)] for term in terms]
    assert found == [["queue-holdtime.wav"]] * 2 + [["conf-onlyperson.wav"]] * 2 + [[]] * 2
