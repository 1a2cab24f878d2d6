"""One command for each stage of the recipe."""

from importlib import import_module
from pathlib import Path

import click

from kws_plugin.cli.options import PATH, jobs_option, needing_extra

# Command: its module in `kws_plugin.recipe`, its function, and what it does.
_STAGES = {
    "data": ("data", "prepare_data", "Read a corpus's train, tune and eval into manifests."),
    "lang": ("lang", "prepare_lang", "Build the lexicon, the trigram and a lang directory."),
    "features": ("features", "compute_features", "Decode the audio and compute PLP features."),
    "gmm": ("gmm", "train_gmm", "Train monophones, triphones and the UBM."),
    "align": ("gmm", "align_corpus", "Align every transcript, into CTM."),
    "references": (
        "references",
        "prepare_references",
        "Make the ECF, RTTM and kwlist of the held-out parts.",
    ),
    "networks": ("networks", "train_networks", "Train the neural acoustic models."),
    "filters": ("filters", "tune_filters", "Tune each phonetic filter for its recall."),
    "candidates": ("candidates", "run_filters", "Run each filter over the held-out parts."),
    "decode": ("decoding", "decode", "Decode the held-out parts, plainly and driven."),
    "spotters": ("spotters", "calibrate_spotters", "Calibrate each spotter, and write its hits."),
    "acoustic": ("acoustic_spotting", "spot_acoustically", "Spot with acoustic models alone."),
    "archive": ("archive", "search_archives", "Index the held-out parts, and compare the searches."),
    "export": ("export", "export_model", "Write the best spotter to model/, and run it."),
    "results": ("results", "write_results", "Score everything, into results.json and report.html."),
}


def _stage_command(name: str, module: str, function: str, summary: str) -> click.Command:
    folders = ["corpus", "work_dir"] if name == "data" else ["work_dir"]

    @click.option("--conf", type=PATH, help="Settings in YAML, such as conf/default.yaml.")
    @jobs_option
    def run(conf: Path | None, nj: int, **paths: Path) -> None:
        with needing_extra("recipe"):
            from kws_plugin.recipe.config import read_config

            settings = read_config(conf)  # first, as a stage's imports are slow
            stage = getattr(import_module(f"kws_plugin.recipe.{module}"), function)
            stage(*(paths[folder] for folder in folders), settings, nj)

    for folder in reversed(folders):
        run = click.argument(folder, type=PATH)(run)
    example = f"kws {name} --conf conf/default.yaml {'my-corpus ' * (name == 'data')}exp/mine"
    return click.command(name, help=f"{summary}\n\n\b\nExample:\n  {example}", short_help=summary)(run)


STAGE_COMMANDS = [_stage_command(name, *details) for name, details in _STAGES.items()]
