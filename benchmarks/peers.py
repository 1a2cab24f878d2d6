"""What a user would do instead: transcribe whole recordings, and search the words exactly."""

import json
import os
import time
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path

import numpy as np

from kws_plugin.acoustic.pauses import WithoutPauses
from kws_plugin.acoustic.topology import BLANK
from kws_plugin.files.writing import atomic_folder, write_text
from kws_plugin.pretrained.ctc import load_ctc
from kws_plugin.pretrained.hub import Source
from kws_plugin.text.normalise import Language, normalise

RATE = 16000
PEERS = (
    "whisper-small-grep",
    "whisper-small-no-vad-grep",
    "whisper-base-grep",
    "whisper-tiny-grep",
    "wav2vec2-grep",
)
_LONGEST_WORD = 0.9  # seconds: Whisper stretches a word over the pause before it
Timed = tuple[float, float, str]
Transcriber = Callable[[np.ndarray], list[Timed]]


@cache
def load_peer(name: str, language: Language = "en") -> Transcriber:
    model = name.removesuffix("-grep").removesuffix("-no-vad")
    return _wav2vec2() if model == "wav2vec2" else _faster_whisper(model, language, "no-vad" not in name)


def transcribed(
    name: str, language: Language, samples: np.ndarray, kept: Path | None
) -> tuple[list[Timed], float]:
    """Its words and its CPU seconds. The folder `kept` lets one run's benchmarks share them."""
    path = kept and kept / f"{name}-{language}-{sha256(samples.tobytes()).hexdigest()[:16]}.json"
    if path and path.exists():
        words, seconds = json.loads(path.read_text())
        return list(map(tuple, words)), seconds
    transcribe, started = load_peer(name, language), time.process_time()
    result = transcribe(samples), time.process_time() - started
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_text(path, json.dumps(result))
    return result


def _faster_whisper(name: str, language: Language, detects_voice: bool) -> Transcriber:
    """In int8 on one thread, greedy, with its retries at higher temperatures."""
    import faster_whisper

    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "kws-plugin", f"peer-{name}")
    if not folder.exists():
        from ctranslate2.converters import TransformersConverter

        with atomic_folder(folder, "model.bin") as partial:
            converter = TransformersConverter(
                f"openai/{name}", copy_files=["tokenizer.json", "preprocessor_config.json"]
            )
            converter.convert(str(partial), quantization="int8", force=True)
    model = faster_whisper.WhisperModel(str(folder), "cpu", compute_type="int8", cpu_threads=1)

    def transcribe(samples: np.ndarray) -> list[Timed]:
        segments, _ = model.transcribe(
            samples,
            language,
            beam_size=1,
            best_of=1,
            vad_filter=detects_voice,
            word_timestamps=True,
            condition_on_previous_text=False,
        )
        return [
            timed
            for segment in segments
            for word in segment.words
            for timed in _spread(
                max(word.start, word.end - _LONGEST_WORD), word.end, normalise(word.word, language)
            )
        ]

    return transcribe


def _spread(start: float, end: float, words: list[str]) -> list[Timed]:
    edges = np.linspace(start, max(end, start + 0.01), len(words) + 1).tolist()
    return list(zip(edges, edges[1:], words, strict=False))


def _wav2vec2() -> Transcriber:
    """Greedy, in our own 8-bit graph, which is faster than torch's, and without long pauses."""
    model = load_ctc(Source("facebook/wav2vec2-base-960h"))

    def transcribe(samples: np.ndarray) -> list[Timed]:
        stream = WithoutPauses(model)
        best = np.concatenate([stream.push(samples), stream.finish()]).argmax(axis=1)
        frames = np.flatnonzero((best != BLANK) & (np.diff(best, prepend=BLANK) != 0))
        runs = (
            run[1:] for run in np.split(frames, np.flatnonzero(model.tokens.opens_word[best[frames]]))[1:]
        )
        first = frames[: np.argmax(model.tokens.opens_word[best[frames]])] if len(frames) else frames
        return [
            (
                run[0] * model.frame_seconds,
                (run[-1] + 1) * model.frame_seconds,
                model.tokens.read(best[run]).strip(),
            )
            for run in (first, *runs)
            if len(run)
        ]

    return transcribe
