"""The stages, for other recipes to call.

Each takes `work_dir`, the folder that the stages share; `conf`, from `read_config`; and `nj`, how many cores
it may use.
"""

from kws_plugin.recipe.acoustic_spotting import spot_acoustically
from kws_plugin.recipe.archive import search_archives
from kws_plugin.recipe.bring import bring_inputs
from kws_plugin.recipe.candidates import run_filters
from kws_plugin.recipe.config import read_config
from kws_plugin.recipe.data import prepare_data
from kws_plugin.recipe.decoding import decode
from kws_plugin.recipe.export import export_model
from kws_plugin.recipe.features import compute_features
from kws_plugin.recipe.filters import tune_filters
from kws_plugin.recipe.gmm import align_corpus, train_gmm
from kws_plugin.recipe.lang import prepare_lang
from kws_plugin.recipe.networks import train_networks
from kws_plugin.recipe.references import prepare_references
from kws_plugin.recipe.results import write_results
from kws_plugin.recipe.spotters import calibrate_spotters

__all__ = [
    "align_corpus",
    "bring_inputs",
    "calibrate_spotters",
    "compute_features",
    "decode",
    "export_model",
    "prepare_data",
    "prepare_lang",
    "prepare_references",
    "read_config",
    "run_filters",
    "search_archives",
    "spot_acoustically",
    "train_gmm",
    "train_networks",
    "tune_filters",
    "write_results",
]
