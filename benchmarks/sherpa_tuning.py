"""Tunes sherpa-onnx's keyword spotter for F, one setting at a time, on tuning sets and telephone copies.

Its encoder is most of its cost, so it is given a stand-in that looks up the real one's outputs.
"""

import argparse
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import onnx
import sherpa
from accuracy import read_set
from numpy.lib.stride_tricks import sliding_window_view
from onnx import helper, numpy_helper

from kws_plugin.acoustic.filter_banks import RATE, EnergyStream
from kws_plugin.acoustic.icefall_files import Export, find_export
from kws_plugin.calibration.takes import TuningSet
from kws_plugin.scoring.measures import measure
from kws_plugin.scoring.nist import Excerpt
from kws_plugin.scoring.reference import Reference
from kws_plugin.transducer.model import TransducerModel

_STEPS = [  # each setting moves one way for as long as that gains
    ("spellings", (3,)),
    ("threshold", (0.1, 0.03)),
    ("threshold", (0.35, 0.45, 0.55)),
    ("score", (2.0, 3.0)),
    ("score", (0.5, 0.2)),
    ("paths", (8, 16)),
    ("trailing_blanks", (0,)),
    ("trailing_blanks", (3, 6)),
    ("threshold", (0.15, 0.08)),
]
_KEY = 48  # of a chunk's features, spread over it, tell it from all others
Recordings = list[tuple[str, int, np.ndarray]]


def replaying(
    export: Export, model: TransducerModel, heard: Sequence[tuple[np.ndarray, np.ndarray]], folder: Path
) -> Export:
    """For these samples and their encoder frames. Unlike the real one, it is not reset by a silence."""
    encoder, keys, outputs = model.encoder, [], []
    picked = np.linspace(0, encoder.window * encoder.bank.bands - 1, _KEY).astype(np.int64)
    for samples, frames in heard:
        features = encoder.bank.scaled(EnergyStream(encoder.bank).push(np.pad(samples, (0, 2 * RATE))))
        chunks = frames.reshape(-1, round(encoder.step / 100 / encoder.frame_seconds), encoder.width)
        windows = sliding_window_view(features, encoder.window, axis=0)[:: encoder.step][: len(chunks)]
        keys.append(windows.transpose(0, 2, 1).reshape(len(chunks), -1)[:, picked])
        outputs.append(chunks)
    table, real = np.concatenate(keys), onnx.load(str(export.graphs[0]))
    constants = {"flat": np.array([1, -1]), "picked": picked, "keys": table.T.copy()}
    constants |= {"halves": (table**2).sum(axis=1) / 2, "outputs": np.concatenate(outputs)}
    (features_in, *states), (frames_out, *new_states) = real.graph.input, real.graph.output
    nodes = [
        helper.make_node("Reshape", [features_in.name, "flat"], ["row"]),
        helper.make_node("Gather", ["row", "picked"], ["key"], axis=1),
        helper.make_node("MatMul", ["key", "keys"], ["products"]),
        helper.make_node("Sub", ["products", "halves"], ["nearness"]),
        helper.make_node("ArgMax", ["nearness"], ["nearest"], axis=1, keepdims=0),
        helper.make_node("Gather", ["outputs", "nearest"], [frames_out.name]),
        *(helper.make_node("Identity", [a.name], [b.name]) for a, b in zip(states, new_states, strict=True)),
    ]
    weights = [numpy_helper.from_array(value, name) for name, value in constants.items()]
    real.graph.CopyFrom(helper.make_graph(nodes, "replay", real.graph.input, real.graph.output, weights))
    onnx.save(real, folder / "encoder.onnx")
    return export._replace(graphs=(folder / "encoder.onnx", *export.graphs[1:]))


def f_of(export: Export, sets: Sequence[tuple[Reference, Recordings]], settings: sherpa.Settings) -> float:
    rows = [measure(ref.pair(sherpa.spot(export, settings, ref.queries, audio)[0])) for ref, audio in sets]
    correct, wrong, said = (
        sum(row[key] for row in rows) for key in ("correct", "false_alarms", "occurrences")
    )
    print(
        settings,
        f"F {2 * correct / (correct + wrong + said):.3f}",
        [round(row["f"], 3) for row in rows],
        flush=True,
    )
    return 2 * correct / (correct + wrong + said)


def tuned(merit: Callable[[sherpa.Settings], float]) -> sherpa.Settings:
    best, merit = sherpa.Settings(), cache(merit)
    for name, values in _STEPS:
        for value in values:
            if merit(other := best._replace(**{name: value})) < merit(best):  # type: ignore[arg-type]
                break
            best = other
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--recordings", type=int, default=6, help="of each set, and as many by telephone")
    parser.add_argument("--seconds", type=int, default=100, help="of each recording")
    options = parser.parse_args()
    model, sets = TransducerModel(export := find_export(options.model)), []
    for folder in options.folders:
        whole = TuningSet(*read_set(folder)[:2])
        for takes in (whole.takes[::2], whole.by_telephone().takes[1::2]):
            audio = [(*t[:2], t.samples(RATE)[: options.seconds * RATE]) for t in takes[: options.recordings]]
            sets.append(
                (whole.reference.within(Excerpt(*one[:2], 0, options.seconds) for one in audio), audio)
            )
    heard = []
    for _, _, samples in (recording for _, audio in sets for recording in audio):
        stream = model.encoder.stream()
        heard.append((samples, np.concatenate([stream.push(samples), stream.finish()])))
    with tempfile.TemporaryDirectory() as folder:
        stand_in = replaying(export, model, heard, Path(folder))
        print("best:", tuned(lambda settings: f_of(stand_in, sets, settings)))


if __name__ == "__main__":
    main()
