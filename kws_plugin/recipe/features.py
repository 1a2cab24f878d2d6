"""Stage: each recording decoded once, and its PLP frames."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from kws_plugin.audio.features.frames import FrontEnd
from kws_plugin.audio.reader import read_channel, to_float, to_int16
from kws_plugin.corpus.audio_sources import open_source
from kws_plugin.corpus.manifests import NON_SPEECH, RECORDINGS, SUPERVISIONS, read_sources, read_supervisions
from kws_plugin.corpus.segment import Source
from kws_plugin.errors import InputError
from kws_plugin.files.writing import write_json
from kws_plugin.parallel import parallel_map, parallel_results
from kws_plugin.recipe.config import Config
from kws_plugin.recipe.stage import run_stage
from kws_plugin.recipe.work import TRAIN, Work
from kws_plugin.training.dataset import FEATURES, INDEX, SAMPLES, Index, Track, Utterance

_PRIOR_TRACKS, _PRIOR_SECONDS = 24, 120


def compute_features(work_dir: Path, conf: Config, nj: int = 1) -> None:
    """Fills `features/`. Whole recordings are normalised causally, just as a live stream is."""
    work = Work(work_dir)
    facts = work.facts()
    parts = {name: _Part(work.data / name, facts.rate, conf.data.allow_commands) for name in facts.parts}

    def build(out: Path) -> None:
        train = parts[TRAIN]
        sample = train.tracks[:: 1 + len(train.tracks) // _PRIOR_TRACKS]
        excerpts = parallel_map(
            lambda t: train.read(t)[: _PRIOR_SECONDS * facts.rate].copy(), sample, nj, "prior"
        )
        front_end = FrontEnd("plp", facts.rate).with_prior(map(to_float, excerpts))
        for name, part in parts.items():
            part.write(out / name, front_end, nj)

    manifests = [work.data / name / file for name in parts for file in (RECORDINGS, SUPERVISIONS, NON_SPEECH)]
    audio = [Path(s.location) for part in parts.values() for s in part.sources.values() if not s.is_command]
    run_stage(work.features, [work.facts_file, *manifests, *audio], None, build)


class _Part:
    def __init__(self, folder: Path, rate: int, allow_commands: bool) -> None:
        self.name, self.rate, self.allow_commands = folder.name, rate, allow_commands
        self.sources: dict[str, Source] = read_sources(folder / RECORDINGS)
        self.supervisions = read_supervisions(folder / SUPERVISIONS)
        if not self.supervisions:
            raise InputError(folder / SUPERVISIONS, "no segment has any word")
        self.supervisions += read_supervisions(folder / NON_SPEECH)
        for item in self.supervisions:
            if item.recording_id not in self.sources:
                raise InputError(folder / SUPERVISIONS, f"its recording is not in {RECORDINGS}", item.id)
        self.tracks = sorted({(item.recording_id, item.channel) for item in self.supervisions})

    def read(self, track: tuple[str, int]) -> np.ndarray:
        return to_int16(
            read_channel(open_source(self.sources[track[0]], self.allow_commands), track[1], self.rate)
        )

    def write(self, out: Path, front_end: FrontEnd, nj: int) -> None:
        def analyse(track: tuple[str, int]) -> tuple[np.ndarray, np.ndarray]:
            samples = self.read(track)
            return samples, front_end.compute(to_float(samples))

        out.mkdir()
        tracks, sample, frame = [], 0, 0
        with (out / SAMPLES).open("wb") as sample_file, (out / FEATURES).open("wb") as feature_file:
            results = parallel_results(analyse, self.tracks, nj, self.name)
            for (recording, channel), (samples, frames) in zip(self.tracks, results, strict=True):
                sample_file.write(samples.tobytes())
                feature_file.write(frames.tobytes())
                spans = (sample, sample + len(samples)), (frame, frame + len(frames))
                tracks.append(Track(recording, channel + 1, *spans))
                sample, frame = spans[0][1], spans[1][1]
        numbers = {track: number for number, track in enumerate(self.tracks)}
        utterances = tuple(
            Utterance(
                item.id,
                numbers[item.recording_id, item.channel],
                item.start,
                item.end,
                item.text or "",
                item.speaker or item.recording_id,
                (item.custom or {}).get("condition", ""),
            )
            for item in self.supervisions
        )
        write_json(out / INDEX, asdict(Index(front_end, tuple(tracks), utterances)))
