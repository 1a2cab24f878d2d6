"""Stage: a corpus folder to lhotse manifests."""

import shutil
from dataclasses import asdict
from pathlib import Path

from kws_plugin.audio.reader import find_audio
from kws_plugin.corpus.prepare import language_of, read_parts, write_manifests
from kws_plugin.corpus.segment import Transcripts
from kws_plugin.errors import InputError
from kws_plugin.files.writing import write_json
from kws_plugin.recipe.config import Config, DataSettings
from kws_plugin.recipe.stage import run_stage
from kws_plugin.recipe.work import (
    ECF,
    EVAL,
    KWLIST,
    NOISES,
    QUERIES,
    ROOMS,
    RTTM,
    TRAIN,
    TUNE,
    CorpusFacts,
    Work,
)

_FOLDER_NAMES = {TRAIN: ("train",), TUNE: ("tune", "dev"), EVAL: ("eval", "test")}
_COMPANIONS = (KWLIST, QUERIES, ECF, RTTM, "oov-words.txt")
_NARROW_BAND, _WIDE_BAND = 8000, 16000


def prepare_data(corpus: Path, work_dir: Path, conf: Config, nj: int = 1) -> None:
    """Reads `train/`, `tune/` and `eval/` of `corpus`, each in any supported format, into `data/`.

    Args:
        corpus: the folder that holds them.
        work_dir, conf, nj: as for every stage.
    """
    folders = _find_parts(corpus, conf.data.more_test_parts)
    parts = {name: read_parts([folder]) for name, folder in folders.items()}
    texts = sorted(corpus.glob("lm-text*"))
    companions = {
        Path(part, name): folder / name
        for part, folder in folders.items()
        for name in _COMPANIONS
        if (folder / name).exists()
    } | {Path(text.name): text for text in texts}
    for name in (NOISES, ROOMS):
        companions |= {path.relative_to(corpus): path for path in find_audio(corpus / name)}
    write_data(Work(work_dir), parts, companions, conf.data, nj)


def write_data(
    work: Work, parts: dict[str, Transcripts], companions: dict[Path, Path], settings: DataSettings, nj: int
) -> None:
    """`companions` are files to copy, by their place in `data/`."""
    language = settings.language or language_of(parts[TRAIN])

    def build(out: Path) -> None:
        recordings = {
            name: write_manifests(part, out / name, language, settings.allow_commands, nj)
            for name, part in parts.items()
        }
        for target, source in companions.items():
            (out / target).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, out / target)
        wide = (
            sum(r.duration if r.sampling_rate >= _WIDE_BAND else -r.duration for r in recordings[TRAIN]) > 0
        )
        rate = settings.rate or (_WIDE_BAND if wide else _NARROW_BAND)
        write_json(out / work.facts_file.name, asdict(CorpusFacts(language, rate, tuple(parts))))

    # Reading transcripts is quick, so what was read stands for the files, wherever they are.
    audio = sorted(
        Path(s.location) for part in parts.values() for s in part.audio.values() if not s.is_command
    )
    what_was_read = [settings, repr(parts), list(map(str, companions))]
    run_stage(work.data, [*audio, *companions.values()], what_was_read, build)


def _find_parts(corpus: Path, more: tuple[str, ...]) -> dict[str, Path]:
    if not corpus.is_dir():
        raise InputError(corpus, "no such folder")
    folders = {}
    for part, names in (_FOLDER_NAMES | {name: (name,) for name in more if (corpus / name).is_dir()}).items():
        found = [corpus / name for name in names if (corpus / name).is_dir()]
        if not found:
            raise InputError(corpus, f"there is no {' or '.join(f'{name}/' for name in names)} folder")
        folders[part] = found[0].absolute()
    return folders
