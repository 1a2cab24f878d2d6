"""The default model with each kind of 8-bit weights, whichever this CPU would choose."""

import numpy as np
import pytest
import soundfile

from kws_plugin import Index, InputError, Spotter, add_recordings, load_model


def test_both_kinds_give_the_same_hits_live_and_in_an_index(prompts, tmp_path, monkeypatch):
    """The prompt is: please enter your password followed by the pound key."""
    path, terms, found = prompts / "agent-pass.wav", ["password", "pound key"], []
    samples, rate = soundfile.read(path)
    for kind in ("portable", "full"):
        monkeypatch.setenv("KWS_WEIGHTS", kind)
        spotter = Spotter(load_model(), terms, rate=rate)
        hits = spotter.feed(samples) + spotter.finish()
        add_recordings(tmp_path / kind, [path], nj=1)
        with Index(tmp_path / kind) as index:
            hits += [hit for term in terms for hit in index.search(term, threshold=0.5) if hit.accepted]
        assert [hit.query for hit in hits] == terms * 2
        found.append([(hit.start, hit.end, hit.score) for hit in hits])
    assert found[0] != found[1], "the setting should choose other weights"
    np.testing.assert_allclose(*found, atol=0.1)


def test_an_unknown_kind_is_named(monkeypatch):
    monkeypatch.setenv("KWS_WEIGHTS", "int4")
    with pytest.raises(InputError, match="KWS_WEIGHTS: it should be portable or full"):
        load_model()
