"""The built-in French models on real speech: Asterisk's prompts, by telephone, in a Quebec accent."""

import numpy as np
import pytest

from kws_plugin import Spotter, load_model
from kws_plugin.audio.reader import open_audio, read_channel
from kws_plugin.models.manifests import BUILT_IN, releases_of
from tests.support.commands import kws

RATE = 16000


@pytest.fixture(scope="module")
def french():
    return load_model("fr")


def heard(model, terms, folder, *names):
    samples = np.concatenate([read_channel(open_audio(folder / f"{name}.wav"), 0, RATE) for name in names])
    spotter = Spotter(model, terms)
    return {hit.query for hit in spotter.feed(samples) + spotter.finish()}


@pytest.mark.parametrize(
    ("names", "said", "not_said"),
    [
        # Vous êtes présentement le seul participant dans cette conférence.
        (
            ["conf-onlyperson"],
            ["conférence", "conference", "CONFERENCE", "vous êtes présentement"],
            ["confiance"],
        ),
        # Le temps d'attente est évalué à
        (["queue-holdtime"], ["attente", "temps d'attente", "temps d’attente"], ["temps d'entente libre"]),
        (["queue-thereare", "digits/90"], ["90", "quatre-vingt-dix", "quatre vingt dix"], ["70", "96"]),
        (
            ["queue-holdtime", "digits/20", "digits/oclock", "digits/30"],
            ["20h30", "20 h 30"],
            ["20h40", "13h30"],
        ),
        (
            ["queue-thereare", "digits/h-1", "digits/mon-10"],
            ["1er novembre"],
            ["1er septembre", "2 novembre"],
        ),
        # Au revoir. Merci d'avoir essayé le projet libre Asterisk.
        (["demo-thanks"], ["Asterisk", "projet libre"], ["Obélix", "projet Asterisk"]),
    ],
)
def test_terms_are_found_as_people_type_them(french, french_prompts, names, said, not_said):
    assert heard(french, said + not_said, french_prompts, *names) == set(said)


def test_no_hit_in_what_is_not_speech(french):
    tone, noise = np.sin(np.arange(5 * RATE) / 5), np.random.default_rng(0).normal(0, 0.2, 5 * RATE)
    spotter = Spotter(french, ["bonjour", "sous-titres", "merci"])
    assert spotter.feed(np.concatenate([0 * tone, noise, tone])) + spotter.finish() == []


def test_fr_small_is_under_fifteen_megabytes_has_no_rescorer_and_finds_a_term(french_prompts):
    assert sum(path.stat().st_size for path in (BUILT_IN / releases_of("fr-small")[0]).rglob("*")) < 15e6
    model = load_model("fr-small")
    assert not model.rescorers
    assert heard(model, ["participant", "okonkwo"], french_prompts, "conf-onlyperson") == {"participant"}


def test_the_language_alone_chooses_the_french_model(french_prompts):
    asked = ["-q", "conférence", french_prompts / "conf-onlyperson.wav"]
    assert kws("spot", "--language", "fr", *asked).stdout == kws("spot", "--model", "fr", *asked).stdout != ""
