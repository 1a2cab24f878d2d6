"""One command for each stage of the recipe."""

from importlib import import_module
from pathlib import Path
from typing import Any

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


@click.command(short_help="Bring manifests, a lang directory, an ARPA model, CTMs or a model.")
@click.option(
    "--train", type=PATH, multiple=True, help="Manifests to learn from; by default those of --tune."
)
@click.option(
    "--tune", type=PATH, multiple=True, help="A lhotse manifest of supervisions or cuts, or a folder."
)
@click.option("--eval", "test", type=PATH, multiple=True, help="Likewise, to score on.")
@click.option("--queries", type=PATH, help="Terms for the held-out parts; by default they are drawn.")
@click.option("--lang-dir", type=PATH, help="icefall's, of phones or of subwords.")
@click.option("--lm", type=PATH, help="An ARPA model.")
@click.option("--ctm", type=PATH, multiple=True, help="The word times of the held-out parts.")
@click.option("--model", type=PATH, help="An icefall CTC export, which the settings then name as `own`.")
@click.option("--conf", type=PATH, help="Settings in YAML, such as conf/default.yaml.")
@jobs_option
@click.argument("work_dir", type=PATH)
def bring(work_dir: Path, conf: Path | None, nj: int, **inputs: Any) -> None:
    """Put what you already have into a work folder, in place of the stages that would make it.

    \b
    Example:
      kws bring --tune data/dev --eval data/test --lang-dir data/lang_phone --lm data/lm.arpa exp/kws
    """
    if not any(inputs.values()):
        raise click.UsageError("there is nothing to bring")
    with needing_extra("recipe"):
        from kws_plugin.recipe.config import read_config

        settings = read_config(conf)
        from kws_plugin.recipe.bring import bring_inputs

    bring_inputs(work_dir, settings, nj, **inputs)


STAGE_COMMANDS = [bring, *(_stage_command(name, *details) for name, details in _STAGES.items())]
