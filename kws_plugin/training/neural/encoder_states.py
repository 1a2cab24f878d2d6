"""What a frozen encoder makes of the training speech. It costs far more than a network, so it is kept."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from kws_plugin.acoustic.encoder_model import FrozenEncoder
from kws_plugin.acoustic.windows import Windowed
from kws_plugin.files.writing import atomic_path

GROUP = 40  # utterances that are heard in a row


def heard_in_a_row(encoder: FrozenEncoder, pieces: Sequence[np.ndarray], path: Path) -> list[np.ndarray]:
    """Each piece's states, heard in the windows that a stream has. A resumed run finds them in the file."""
    if not path.exists():
        stream = Windowed(encoder.run, encoder.rate, encoder.frame_seconds, encoder.width).stream()
        states = np.concatenate([*map(stream.push, pieces), stream.finish()]).astype(np.float16)
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            np.save(file, states)
    states = np.asarray(np.load(path, mmap_mode="r"))
    edges = np.rint(np.cumsum([0, *map(len, pieces)]) / encoder.rate / encoder.frame_seconds).astype(int)
    return [states[start:end] for start, end in pairwise(edges)]
