"""The noises and rooms that training mixes into the speech."""

from pathlib import Path

import numpy as np
import soundfile

from kws_plugin.audio.files.folders import find_audio
from kws_plugin.audio.reader import open_audio, read_channel
from kws_plugin.corpus.common_voice import RATE

_MUSIC = ("Hungarian_*).ogg", "Kevin_MacLeod*[!q].ogg", "sorohanro*06.ogg")  # public domain and CC BY


def write_sounds(sources: Path, out: Path) -> None:
    ambience = [p for p in sources.glob("blanket/data/resources/sounds/*.ogg") if "noise" not in p.name]
    music = [path for pattern in _MUSIC for path in sources.glob(f"music/audio/{pattern}")]
    rooms = [p for kind in ("Residential", "Commercial") for p in find_audio(sources / "rooms/Rooms" / kind)]
    for name in ("noises", "rooms"):
        (out / name).mkdir()
    groups = [[path] for path in sorted(ambience + music)]
    groups += [find_audio(kind)[::3] for kind in sorted(sources.glob("esc10/0*"))]
    for number, paths in enumerate(groups):
        samples = np.concatenate([_samples(path) for path in paths])[: 60 * RATE]
        soundfile.write(out / f"noises/{number}.wav", samples, RATE, "FLOAT")
    for number, path in enumerate(rooms):
        soundfile.write(out / f"rooms/{number}.wav", _samples(path)[: 2 * RATE], RATE, "FLOAT")


def _samples(path: Path) -> np.ndarray:
    return read_channel(open_audio(path), 0, RATE)
