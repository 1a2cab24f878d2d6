"""Assembles Asterisk's French prompts into shows with Transcriber files, laid out like ESTER.

Usage: asterisk_shows.py PROMPTS OUT
"""

import hashlib
import re
import sys
from functools import partial
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import soundfile

from kws_plugin.audio.reader import open_audio, read_channel, to_int16
from kws_plugin.corpus.markup import spoken_words
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_lines
from kws_plugin.recipe.stage import run_stage

RATE = 8000
SHARES = {"train": 0.62, "tune": 0.18, "eval": 0.20}
_PROMPTS_PER_SHOW = 24
_GAP_SECONDS, _GAP_LEVEL = (0.2, 0.8), 2e-4
_RUN_TOGETHER = re.compile(r"(?<=\.)(?=vm-[\w-]+:)")  # one line of the transcript holds two entries
Prompt = tuple[Path, str]


def read_prompts(folder: Path) -> list[Prompt]:
    entries = (
        e for _, line in read_lines(folder / "core-sounds-fr.txt", ";") for e in _RUN_TOGETHER.split(line)
    )
    texts = {
        folder / f"{name.strip()}.wav": text.strip() for name, _, text in (e.partition(":") for e in entries)
    }
    return [(path, text) for path, text in sorted(texts.items()) if text and path.is_file()]


def split(prompts: list[Prompt]) -> dict[str, list[Prompt]]:
    """Prompts with the same words stay together, so that no text is in two parts."""
    groups: dict[str, list[Prompt]] = {}
    for prompt in prompts:
        groups.setdefault(" ".join(spoken_words(prompt[1], "fr")), []).append(prompt)
    parts: dict[str, list[Prompt]] = {name: [] for name in SHARES}
    sizes = dict.fromkeys(SHARES, 0)
    for words in sorted(groups, key=lambda words: hashlib.sha256(words.encode()).digest()):
        neediest = min(SHARES, key=lambda name: sizes[name] / SHARES[name])
        parts[neediest] += groups[words]
        sizes[neediest] += len(words) * len(groups[words])
    return parts


def write_show(prompts: list[Prompt], stem: Path, rng: np.random.Generator) -> None:
    pieces, lines, position = [], [], 0
    for path, text in prompts:
        gap = rng.normal(0, _GAP_LEVEL, int(rng.uniform(*_GAP_SECONDS) * RATE))
        pieces += [read_channel(open_audio(path), 0, RATE), gap]
        noise = f'<Event desc={quoteattr(text)} type="noise" extent="instantaneous"/>'
        lines += [
            f'<Sync time="{position / RATE:.3f}"/>',
            escape(text) if spoken_words(text, "fr") else noise,
        ]
        position += len(pieces[-2]) + len(gap)
    soundfile.write(stem.with_suffix(".wav"), to_int16(np.concatenate(pieces)), RATE)
    times = f'startTime="0" endTime="{position / RATE:.3f}"'
    document = [
        '<?xml version="1.0" encoding="ISO-8859-1"?>',
        '<!DOCTYPE Trans SYSTEM "trans-14.dtd">',
        f'<Trans audio_filename="{stem.name}" xml:lang="fr">',
        '<Speakers><Speaker id="spk1" name="June" type="female" scope="global"/></Speakers>',
        f'<Episode><Section type="report" {times}>',
        f'<Turn speaker="spk1" mode="planned" channel="telephone" {times}>',
        *lines,
        "</Turn></Section></Episode></Trans>\n",
    ]
    stem.with_suffix(".trs").write_bytes("\n".join(document).encode("latin-1", "xmlcharrefreplace"))


def write_corpus(folder: Path, out: Path) -> None:
    rng = np.random.default_rng(0)
    for part, prompts in split(read_prompts(folder)).items():
        (out / part).mkdir()
        for number, first in enumerate(range(0, len(prompts), _PROMPTS_PER_SHOW), 1):
            write_show(
                prompts[first : first + _PROMPTS_PER_SHOW], out / part / f"ASTERISK_{part}_{number:02d}", rng
            )


if __name__ == "__main__":
    source, target = map(Path, sys.argv[1:])
    try:
        run_stage(target, [source, Path(__file__)], None, partial(write_corpus, source))
    except InputError as error:
        sys.exit(f"error: {error}")
