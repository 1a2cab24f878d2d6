"""The audio around a hit."""

import io
import itertools
import re
from collections import deque
from pathlib import Path

import numpy as np
import soundfile

from kws_plugin.audio.reader import to_float, to_int16
from kws_plugin.files.writing import write_bytes

SECONDS_BEFORE, SECONDS_AFTER = 1.5, 1.0
_KEPT_SECONDS = 36  # the longest term, the longest waits for a rescorer and other channels, and the context


class ClipRecorder:
    """Keeps one channel's latest audio."""

    def __init__(self, rate: int) -> None:
        self._rate, self._blocks = rate, deque[np.ndarray]()
        self._first = self._end = 0

    def push(self, samples: np.ndarray) -> None:
        while self._blocks and self._end - self._first - len(self._blocks[0]) > _KEPT_SECONDS * self._rate:
            self._first += len(self._blocks.popleft())
        self._blocks.append(to_int16(to_float(samples)))
        self._end += len(samples)

    def clip(self, start: float, end: float, emitted: float) -> bytes:
        """A WAV file around these seconds. It stops at `emitted`, so no hit waits for its clip."""
        first, last = (
            max(round(seconds * self._rate) - self._first, 0)
            for seconds in (start - SECONDS_BEFORE, min(end + SECONDS_AFTER, emitted))
        )
        return as_wav(np.concatenate(self._blocks)[first:last], self._rate)


def as_wav(samples: np.ndarray, rate: int) -> bytes:
    data = io.BytesIO()
    soundfile.write(data, samples, rate, "PCM_16", format="WAV")
    return data.getvalue()


def save_clip(folder: Path, source: str, channel: int, start: float, query: str, clip: bytes) -> Path:
    """Under a name made of the hit's fields. Another clip of that name is never replaced."""
    stem = f"{_plain(Path(source).stem) or 'stdin'}_{channel}_{start:09.2f}_{_plain(query) or 'term'}"
    for number in itertools.count(1):
        path = folder / (f"{stem}.wav" if number == 1 else f"{stem}_{number}.wav")
        if not path.exists():
            write_bytes(path, clip)
        if path.read_bytes() == clip:
            break
    return path


def _plain(text: str) -> str:
    words = "-".join(re.findall(r"[^\W_]+", text))
    return words.encode()[:80].decode(errors="ignore")
