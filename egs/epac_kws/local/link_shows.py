"""Links the shows of ESTER and EPAC into train, tune and eval. Nothing is copied.

Usage: link_shows.py CORPUS OUT
"""

import sys
from pathlib import Path

from kws_plugin.corpus.audio_sources import loose_name, match_audio
from kws_plugin.corpus.prepare import files_below
from kws_plugin.errors import InputError
from kws_plugin.recipe.stage import run_stage

_TUNING_SHARE = 3  # one show in this many, where EPAC is not already split
Show = tuple[Path, Path]  # its transcript and its audio


def subfolder(folder: Path, name: str) -> Path | None:
    return next(
        (path for path in sorted(folder.glob("*")) if path.is_dir() and path.name.lower() == name), None
    )


def shows(transcripts: Path | None, audio: Path) -> dict[str, Show]:
    paths = files_below(transcripts, ".trs") if transcripts else []
    sources = match_audio([path.stem for path in paths], audio)
    for path in paths:
        if path.stem not in sources:
            raise InputError(path, f"there is no audio of this name below {audio}")
    return {loose_name(path.stem): (path.absolute(), Path(sources[path.stem].location)) for path in paths}


def split(corpus: Path) -> dict[str, list[Show]]:
    ester, epac = subfolder(corpus, "ester"), subfolder(corpus, "epac")
    if not (ester and epac):
        raise InputError(corpus, "expected the folders ester/ and epac/")
    train = shows(ester, ester) | shows(subfolder(epac, "train"), epac)
    tune, test = (shows(subfolder(epac, name), epac) for name in ("dev", "test"))
    if not (tune and test):
        rest = {
            name: show
            for name, show in shows(epac, epac).items()
            if "train" not in show[0].relative_to(epac.absolute()).parts
        }
        tune = dict(list(rest.items())[::_TUNING_SHARE])
        test = {name: show for name, show in rest.items() if name not in tune}
    # EPAC was cut from ESTER's recordings, so a show may be in both.
    train = {name: show for name, show in train.items() if name not in tune and name not in test}
    if not (train and test):
        raise InputError(corpus, "at least one show of ESTER and two others of EPAC are needed")
    return {"train": list(train.values()), "tune": list(tune.values()), "eval": list(test.values())}


def link(corpus: Path, out: Path) -> None:
    links = {
        f"{part}/{path.name}": path
        for part, found in split(corpus).items()
        for show in found
        for path in show
    }
    links |= {path.name: path.absolute() for path in corpus.glob("lm-text*")}
    for table in corpus.glob("spontaneity.*"):
        links |= {f"{part}/{table.name}": table.absolute() for part in ("tune", "eval")}

    def build(partial: Path) -> None:
        for name, target in links.items():
            (partial / name).parent.mkdir(exist_ok=True)
            (partial / name).symlink_to(target)

    run_stage(out, [], {name: str(target) for name, target in links.items()}, build)


if __name__ == "__main__":
    try:
        link(*map(Path, sys.argv[1:]))
    except InputError as error:
        sys.exit(f"error: {error}")
