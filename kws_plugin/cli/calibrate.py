"""`kws calibrate`."""

from pathlib import Path

import click

from kws_plugin.cli.options import (
    PATH,
    device_option,
    jobs_option,
    model_option,
    reference_options,
    whisper_option,
)


@click.command()
@model_option
@whisper_option
@device_option
@reference_options
@click.option("--telephone", is_flag=True, help="Also tune on simulated telephone copies of the audio.")
@click.option(
    "--only", type=click.Choice(["spot", "search"]), help="The command to calibrate; both by default."
)
@jobs_option
@click.argument("audio", type=PATH, nargs=-1, required=True)
@click.argument("out", type=PATH)
def calibrate(
    model: str,
    whisper: bool,
    device: str,
    ecf: Path,
    rttm: Path,
    kwlist: Path,
    telephone: bool,
    only: str | None,
    nj: int,
    audio: tuple[Path, ...],
    out: Path,
) -> None:
    """Fit a model's scores and threshold to your own audio, into the model directory OUT.

    \b
    Example:
      kws calibrate --model en-small --ecf ecf.xml --rttm ref.rttm --kwlist kwlist.xml audio/ my-model
    """
    from kws_plugin.audio.reader import find_audio
    from kws_plugin.calibration.calibrate import calibrate as calibrated
    from kws_plugin.calibration.takes import TuningSet
    from kws_plugin.files.writing import atomic_folder
    from kws_plugin.models.loading import load_model
    from kws_plugin.models.storage import DESCRIPTION, save_model
    from kws_plugin.scoring.reference import Reference

    reference = Reference.read(ecf, rttm, kwlist)
    paths = [path for given in audio for path in (find_audio(given) if given.is_dir() else [given])]
    tuning, uses = TuningSet.of(reference, paths), [only] if only else ["spot", "search"]
    with atomic_folder(out, DESCRIPTION) as folder:
        save_model(
            calibrated(load_model(model, device=device, whisper=whisper), tuning, telephone, uses, nj), folder
        )
