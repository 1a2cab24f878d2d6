"""Fits the weights that choose among the guesses at what examples say, and puts them in the package."""

import argparse
from pathlib import Path

from kws_plugin import load_model
from kws_plugin.audio.files.folders import find_audio
from kws_plugin.calibration.examples import choices
from kws_plugin.calibration.takes import TuningSet
from kws_plugin.detect.scorer import choice_probabilities, fit_choice_weights
from kws_plugin.examples.learning import WEIGHTS, kind_of
from kws_plugin.files.writing import write_json
from kws_plugin.models.whisper_model import WhisperModel
from kws_plugin.scoring.reference import ECF, KWLIST, RTTM, Reference


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="English tuning sets")
    parser.add_argument("--terms", type=int, default=70, help="from each")
    parser.add_argument("--nj", type=int, default=2)
    options = parser.parse_args()
    sets = [
        TuningSet.of(Reference.read(*(folder / name for name in (ECF, RTTM, KWLIST))), find_audio(folder))
        for folder in options.folders
    ]
    weights = {}
    for model in (load_model("en-small"), load_model("en"), WhisperModel.of("en").with_rescorers()):
        terms = options.terms // (2 if isinstance(model, WhisperModel) else 1)  # it has few weights
        made = [choice for tuning in sets for choice in choices(model, tuning, terms, options.nj)]
        own = weights[kind_of(model)] = fit_choice_weights(made)
        right = sum(one.right[int(choice_probabilities(own, one.rows).argmax())] for one in made)
        print(f"{kind_of(model)}: the likeliest is right in {right} of {len(made)} choices", flush=True)
    write_json(WEIGHTS, weights)


if __name__ == "__main__":
    main()
