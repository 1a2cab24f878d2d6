"""Synthetic French: each phone is a chord of its own, so a minute or two of it trains a model."""

import zlib
from functools import cache

import numpy as np
import soundfile

from kws_plugin.text.dictionaries import build_lexicon

RATE = 8000
_KNOWN = """bonjour madame paris matin radio journal musique ministre chat chapeau château nouvelle orléans
    politique culture soir merci france minute tabac habit cabine la le de et"""
KNOWN = _KNOWN.split()
UNSEEN = ["marina", "tolima", "karatou", "sabine", "monaco", "kalimba"]


@cache
def _lexicon():
    return build_lexicon(KNOWN, "fr")


def silence(seconds, rng):
    return (3e-4 * rng.standard_normal(round(seconds * RATE))).astype(np.float32)


def say(text, rng):
    pieces = []
    for phone in (phone for word in text.split() for phone in _lexicon().pronounce(word)[0]):
        hertz = np.random.default_rng(zlib.crc32(phone.encode())).uniform(
            [250, 1000, 2200], [900, 2100, 3600]
        )
        time = np.arange(round(rng.uniform(0.07, 0.11) * RATE))[:, None] / RATE
        chord = np.sin(2 * np.pi * time * hertz * rng.uniform(0.985, 1.015, 3)).sum(axis=1)
        pieces.append(0.1 * chord + 0.01 * rng.standard_normal(len(time)))
    return np.concatenate(pieces).astype(np.float32)


def perform(*parts, seed=0):
    """Texts, and seconds of silence, in a row: the samples, and each text's start and end."""
    rng = np.random.default_rng(seed)
    pieces = [say(part, rng) if isinstance(part, str) else silence(part, rng) for part in parts]
    edges = np.cumsum([0, *map(len, pieces)]) / RATE
    return np.concatenate(pieces), [
        (edges[i], edges[i + 1]) for i, part in enumerate(parts) if isinstance(part, str)
    ]


def write_show(transcript, audio, words, sentences, seed):
    """A Transcriber file as ESTER has them, and its audio. Returns the duration."""
    rng = np.random.default_rng(seed)
    texts = [" ".join(rng.choice(words, rng.integers(2, 6))) for _ in range(sentences)]
    samples, spans = perform(*(part for text in texts for part in (0.3, text, 0.3)), seed=seed)
    lines = "".join(
        f'<Sync time="{start - 0.3:.3f}"/>\n{text} .\n' for text, (start, _) in zip(texts, spans, strict=True)
    )
    times = f'startTime="0" endTime="{len(samples) / RATE:.3f}"'
    for path in (transcript, audio):
        path.parent.mkdir(parents=True, exist_ok=True)
    transcript.write_text(
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE Trans SYSTEM "trans-13.dtd">\n<Trans>'
        f'<Speakers><Speaker id="s" name="voix"/></Speakers><Episode><Section type="report" {times}>\n'
        f'<Turn speaker="s" {times}>\n{lines}</Turn></Section></Episode></Trans>\n',
        "latin-1",
    )
    soundfile.write(audio, samples, RATE)
    return len(samples) / RATE


def write_ester_and_epac(folder):
    """A miniature of the two corpora, whose audio and transcripts differ in name as theirs do."""
    grades = []
    for seed, part in enumerate(["ESTER", "ESTER", "ESTER", "EPAC/dev", "EPAC/test"]):
        name, held_out = f"2003041{seed}_0800_0900_RADIO", part != "ESTER"
        audio = folder / part.split("/")[0] / "audio" / f"{name.lower().replace('_', '-')}.wav"
        seconds = write_show(folder / part / f"{name}.trs", audio, KNOWN + UNSEEN * held_out, 24, seed)
        grades += [
            f"{name}\t0\t{seconds / 2:.1f}\t2\n",
            f"{name}\t{seconds / 2:.1f}\t{seconds:.1f}\t7\n",
        ] * held_out
    (folder / "spontaneity.tsv").write_text("".join(grades))
