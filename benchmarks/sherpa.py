"""sherpa-onnx's keyword spotter, as a peer for a streaming transducer."""

import itertools
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sherpa_onnx

from kws_plugin.acoustic.filter_banks import RATE
from kws_plugin.acoustic.icefall_files import Export
from kws_plugin.acoustic.onnx_file import OnnxFile
from kws_plugin.audio.features.frames import FRAME_RATE
from kws_plugin.scoring.nist import Detection
from kws_plugin.terms.queries import Query

_LAST_SILENCE_SECONDS = 0.8
_TOKEN_DELAY_SECONDS = 0.27  # from a word's start to its first token, on tuning speech


class Settings(NamedTuple):
    """The defaults are sherpa-onnx's."""

    score: float = 1.0
    threshold: float = 0.25
    paths: int = 4
    trailing_blanks: int = 1
    spellings: int = 1  # of each term, the likeliest first


TUNED = Settings(score=0.5, threshold=0.25, paths=8, spellings=3)  # by sherpa_tuning.py


def spot(
    export: Export,
    settings: Settings,
    queries: Sequence[Query],
    recordings: Iterable[tuple[str, int, np.ndarray]],
) -> tuple[list[Detection], float]:
    """The hits in each name, channel and samples, and the CPU seconds that they took on one thread."""
    with tempfile.TemporaryDirectory() as folder:
        (listed := Path(folder, "keywords.txt")).write_text(_keywords(export, queries, settings.spellings))
        spotter = sherpa_onnx.KeywordSpotter(
            *map(str, (export.tokens, *export.graphs, listed)),
            num_threads=1,
            max_active_paths=settings.paths,
            keywords_score=settings.score,
            keywords_threshold=settings.threshold,
            num_trailing_blanks=settings.trailing_blanks,
        )
    chunk = int(OnnxFile(export.graphs[0]).metadata["decode_chunk_len"]) / FRAME_RATE
    hits, seconds = [], 0.0
    for name, channel, samples in recordings:
        started, stream, heard = time.thread_time(), spotter.create_stream(), 0.0
        padded = np.pad(samples, (0, round(_LAST_SILENCE_SECONDS * RATE)))
        for first in range(0, len(padded), 10 * RATE):
            stream.accept_waveform(RATE, padded[first : first + 10 * RATE])
            while spotter.is_ready(stream):
                spotter.decode_stream(stream)
                heard += chunk
                if (found := spotter.keyword_spotter.get_result(stream)).keyword:
                    # Its own clock starts again after each silence, so ours gives the end.
                    end = max(heard - chunk / 2 - 0.04 * (settings.trailing_blanks + 1), 0.01)
                    start = end - (found.timestamps[-1] - found.timestamps[0]) - _TOKEN_DELAY_SECONDS
                    query = queries[int(found.keyword)].id
                    hits.append(Detection(query, name, channel, max(start, 0), end, 1.0, True))
        seconds += time.thread_time() - started
    return hits, seconds


def _keywords(export: Export, queries: Sequence[Query], spellings: int) -> str:
    tokens, lines = export.read_tokens(), []
    for number, query in enumerate(queries):
        for way in itertools.islice(itertools.product(*map(tokens.ways, query.text.split())), spellings):
            lines.append(
                " ".join([*(tokens.topology.units[t] for word in way for t in word), f"@{number}\n"])
            )
    return "".join(lines)
