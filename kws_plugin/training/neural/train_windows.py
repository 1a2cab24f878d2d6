"""Training the MLP and the TRAP network on the GMM's alignment."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from kws_plugin.acoustic.network import NetworkModel
from kws_plugin.acoustic.topology import STATES, Topology
from kws_plugin.parallel import parallel_map
from kws_plugin.training.alignment import Alignment
from kws_plugin.training.dataset import Dataset
from kws_plugin.training.neural.loop import fast_precision, fit
from kws_plugin.training.neural.settings import NetworkSettings
from kws_plugin.training.neural.streaming import export
from kws_plugin.training.neural.window_networks import Mlp, Trap

_TRAP_BANDS = 23
_BATCH_FRAMES, _ROUND_BATCHES = 512, 50


def train_window_network(
    data: Dataset,
    alignments: dict[str, Alignment],
    monophones: Topology,
    settings: NetworkSettings,
    checkpoint: Path,
    nj: int,
) -> NetworkModel:
    front_end, features = data.front_end, data.all_features
    if settings.kind == "trap":
        front_end = data.filter_bank(_TRAP_BANDS)
        tracks = parallel_map(
            lambda t: front_end.compute(data.track_samples(t)), data.tracks, nj, "filter bank"
        )
        features = np.concatenate(tracks)
    aligned = [(data.rows(u), alignments[u.id]) for u in data.utterances if u.id in alignments]
    rows = np.concatenate([np.arange(span.start, span.stop) for span, _ in aligned])
    targets = np.concatenate(
        [np.repeat(a.units, a.lengths) * STATES + a.positions for _, a in aligned]
    ).astype(int)
    sample = features[rows[:: 1 + len(rows) // 100_000]]
    network = (Mlp if settings.kind == "mlp" else Trap)(sample, settings.width, monophones.num_outputs)
    offsets = np.arange(-network.delay, network.delay + 1)

    def losses(_: int, rng: np.random.Generator) -> Iterator[tuple[float, torch.Tensor]]:
        for index, batch in enumerate(rng.integers(len(rows), size=(_ROUND_BATCHES, _BATCH_FRAMES))):
            windows = torch.from_numpy(features.take(rows[batch, None] + offsets, axis=0, mode="clip"))
            with fast_precision():
                outputs = network.classify(network.standardise(windows))
            wanted = torch.from_numpy(targets[batch])
            loss = torch.stack(
                [functional.cross_entropy(logits.float(), wanted) for logits in outputs]
            ).mean()
            yield (index + 0.5) / _ROUND_BATCHES, loss

    rounds = int(np.ceil(settings.epochs * len(rows) / (_BATCH_FRAMES * _ROUND_BATCHES)))
    fit(network, [], losses, rounds, settings, checkpoint)
    counts = 1 + np.bincount(targets, minlength=monophones.num_outputs)
    return NetworkModel(front_end, monophones, export(network), np.log(counts / counts.sum()))
