"""Training a CTC head on a frozen encoder.

The encoder costs far more than the head, so it hears a few distorted copies of the speech once, and every
epoch reads their states from a file.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kws_plugin.acoustic.encoder_model import EncoderModel, FrozenEncoder
from kws_plugin.acoustic.topology import Topology
from kws_plugin.audio.features.frames import FRAME_RATE
from kws_plugin.parallel import parallel_map
from kws_plugin.training.alignment import Alignment
from kws_plugin.training.dataset import Dataset, Utterance
from kws_plugin.training.neural.augment import Augmenter, Sounds
from kws_plugin.training.neural.ctc_examples import Labeller
from kws_plugin.training.neural.encoder_states import GROUP, heard_in_a_row
from kws_plugin.training.neural.loop import fast_precision, fit
from kws_plugin.training.neural.quantise import quantised
from kws_plugin.training.neural.settings import NetworkSettings
from kws_plugin.training.neural.streaming import StreamingNetwork, export

_VOICES = 100  # utterances that are mixed into others
_SAMPLE_FRAMES = 20_000
_KERNEL = 5


class Head(StreamingNetwork):
    """By default it is small: with more to learn, it would learn a few training speakers."""

    delay = 0

    def __init__(self, sample: np.ndarray, settings: NetworkSettings, outputs: int) -> None:
        super().__init__(sample)
        width, self.dropout = settings.width, nn.Dropout(settings.dropout)
        self.projection, self.output = nn.Linear(sample.shape[1], width), nn.Linear(width, outputs)
        self.mix = nn.Conv1d(width, width, _KERNEL, padding=_KERNEL // 2, groups=width)
        self.blocks = nn.Sequential(*(_Block(width) for _ in range(settings.head_blocks)))

    def initial_states(self, batch: int) -> list[Tensor]:
        return []

    def logits(self, features: Tensor, states: list[Tensor]) -> tuple[Tensor, list[Tensor]]:
        hidden = self.projection(self.standardise(features) * self.dropout(torch.ones_like(features[:, :1])))
        hidden = hidden + self.mix(hidden.transpose(1, 2)).transpose(1, 2)
        return self.output(self.dropout(functional.gelu(self.blocks(hidden)))), []


class _Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.mix = nn.Conv2d(width, width, (_KERNEL, 1), padding=(_KERNEL // 2, 0), groups=width)
        self.norm, self.expand, self.contract = (
            nn.LayerNorm(width),
            nn.Linear(width, 2 * width),
            nn.Linear(2 * width, width),
        )

    def forward(self, hidden: Tensor) -> Tensor:
        # As a channels-last image, which the CPU kernels convolve without a copy.
        mixed = self.mix(hidden.unsqueeze(2).permute(0, 3, 1, 2)).permute(0, 2, 3, 1).squeeze(2)
        return hidden + self.contract(functional.relu(self.expand(self.norm(hidden + mixed))))


_Example = tuple[np.ndarray, np.ndarray]  # states and labels


def train_head(
    data: Dataset,
    alignments: dict[str, Alignment],
    triphones: Topology,
    settings: NetworkSettings,
    encoder: FrozenEncoder,
    sounds: Sounds,
    checkpoint: Path,
    nj: int,
) -> EncoderModel:
    utterances = [utterance for utterance in data.utterances if utterance.id in alignments]
    utterances = [utterances[int(n)] for n in np.arange(0, len(utterances), 1 / settings.head_share)]
    labeller, count = Labeller(triphones.units, [], None), -(-len(utterances) // GROUP)
    voices = [data.samples(u) for u in utterances[:: 1 + len(utterances) // _VOICES]]
    augmenter = Augmenter(settings.augmentation, encoder.rate, voices, sounds)
    paths = [checkpoint.with_name(f"states-{number}.npy") for number in range(count * settings.copies)]

    def heard(number: int) -> list[_Example]:
        own, rng = utterances[number % count :: count], np.random.default_rng([settings.seed, number, 2])
        pieces = [augmenter.waveform(spoken(utterance, rng), rng) for utterance in own]
        return list(zip(heard_in_a_row(encoder, pieces, paths[number]), map(labels, own), strict=True))

    def spoken(utterance: Utterance, rng: np.random.Generator) -> np.ndarray:
        if settings.longest_edge is None:
            return data.samples(utterance)
        seconds = alignments[utterance.id].word_spans()[[0, -1], [0, 1]] / FRAME_RATE
        seconds += rng.uniform(0.1, 1, 2) * settings.longest_edge * [-1, 1]
        return data.samples(utterance)[slice(*np.maximum(seconds * encoder.rate, 0).astype(int))]

    def labels(utterance: Utterance) -> np.ndarray:
        return labeller.label(utterance, alignments[utterance.id])[0]

    groups = parallel_map(heard, range(len(paths)), nj, "encoding")
    examples = [example for group in groups for example in group]
    sample = np.concatenate([_joined(group)[:: len(groups)] for group in groups]).astype(np.float32)
    head = Head(sample, settings, labeller.topology.num_outputs)

    def losses(_: int, rng: np.random.Generator) -> Iterator[tuple[float, Tensor]]:
        batches = _batches(examples, settings.batch_seconds / encoder.frame_seconds, rng)
        return (((n + 0.5) / len(batches), _loss(head, batch)) for n, batch in enumerate(batches))

    matrices = [p for p in head.blocks.parameters() if p.ndim == 2]
    fit(head, matrices, losses, int(np.ceil(settings.epochs)), settings, checkpoint)
    with torch.no_grad():
        rows = [
            head(torch.tensor(_joined(group)[None]).float())[0][0].exp().mean(0)
            for group in groups[: min(count, GROUP)]
        ]
    for path in paths:
        path.unlink()
    log_prior = np.log(torch.stack(rows).mean(0).numpy() + 1e-4)
    graph = quantised(export(head), sample[:_SAMPLE_FRAMES]) if settings.int8 else export(head)
    return EncoderModel(encoder, labeller.topology, graph, log_prior)


def _joined(examples: Sequence[_Example]) -> np.ndarray:
    return np.concatenate([states for states, _ in examples])


def _batches(examples: Sequence[_Example], frames: float, rng: np.random.Generator) -> list[list[_Example]]:
    count = int(np.clip(sum(len(states) for states, _ in examples) / frames, 1, len(examples)))
    return [[examples[n] for n in batch] for batch in np.array_split(rng.permutation(len(examples)), count)]


def _loss(head: Head, batch: Sequence[_Example]) -> Tensor:
    """The examples go through the head end to end, which needs no padding."""
    states, labels = zip(*batch, strict=True)
    lengths, joined = list(map(len, states)), np.concatenate(states)
    # With few different lengths, the products' kernels are not made anew for each batch.
    features = functional.pad(torch.from_numpy(joined).float(), (0, 0, 0, -len(joined) % 256))
    with fast_precision():
        logits = head.logits(features[None], [])[0][0, : len(joined)]
    scores = logits.float().log_softmax(-1)
    return functional.ctc_loss(
        nn.utils.rnn.pad_sequence(list(scores.split(lengths))),
        torch.from_numpy(np.concatenate(labels)).long(),
        torch.tensor(lengths),
        torch.tensor(list(map(len, labels))),
        reduction="sum",
        zero_infinity=True,
    ) / sum(lengths)
