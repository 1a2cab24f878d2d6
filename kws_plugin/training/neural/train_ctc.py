"""Training the CTC network.

A second output, dropped on export, learns the GMM's tied states. With a few hours of speech and of CPU,
it brings the network to a useful accuracy much sooner than CTC alone. A third may learn a teacher's states.
"""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from kws_plugin.acoustic.network import NetworkModel
from kws_plugin.acoustic.topology import Topology
from kws_plugin.audio.features.frames import FRAME_RATE
from kws_plugin.errors import InputError
from kws_plugin.training.alignment import Alignment
from kws_plugin.training.dataset import Dataset, Utterance
from kws_plugin.training.neural.augment import Augmenter, Sounds
from kws_plugin.training.neural.ctc_examples import EXAMPLE_FRAMES, Labeller, Speech
from kws_plugin.training.neural.ctc_networks import CtcNetwork
from kws_plugin.training.neural.loop import fast_precision, fit
from kws_plugin.training.neural.quantise import quantised
from kws_plugin.training.neural.settings import NetworkSettings
from kws_plugin.training.neural.streaming import export
from kws_plugin.training.neural.teacher import Teacher
from kws_plugin.training.neural.warm_start import start_from

_BANDS = 40
_ROUND_SECONDS = 900
_SAMPLE_UTTERANCES = 60
log = logging.getLogger(__name__)


def train_ctc_network(
    data: Dataset,
    alignments: dict[str, Alignment],
    triphones: Topology,
    settings: NetworkSettings,
    checkpoint: Path,
    sounds: Sounds,
    start: NetworkModel | None,
    teacher: Teacher | None,
) -> NetworkModel:
    trainer = _Trainer(data, alignments, triphones, settings, sounds, teacher)
    network, labeller = trainer.network, trainer.labeller
    if start:
        copied = start_from(network, start.weights, start.topology.units == labeller.topology.units)
        if 2 * copied < sum(parameter.numel() for parameter in network.parameters()):
            raise InputError(str(settings.start_from), "its network has another shape than the one to train")
    log.info("%d parameters", sum(parameter.numel() for parameter in network.parameters()))
    matrices = [p for p in network.blocks.parameters() if p.ndim == 2] if settings.optimiser == "muon" else []
    fit(
        nn.ModuleList([network, trainer.state_output, trainer.taught_output]),
        matrices,
        trainer.losses,
        trainer.rounds,
        settings,
        checkpoint,
    )
    with torch.no_grad():
        posteriors = network(torch.from_numpy(trainer.sample)[None], *network.initial_states(1))[0][0].exp()
    log_prior = np.log(posteriors.mean(0).numpy() + 1e-4)
    graph = quantised(export(network), trainer.sample) if settings.int8 else export(network)
    return NetworkModel(trainer.front_end, labeller.topology, graph, log_prior, labeller.pieces)


class _Trainer:
    def __init__(
        self,
        data: Dataset,
        alignments: dict[str, Alignment],
        triphones: Topology,
        settings: NetworkSettings,
        sounds: Sounds,
        teacher: Teacher | None,
    ) -> None:
        self.data, self.alignments, self.settings, self.teacher = data, alignments, settings, teacher
        self.utterances = [utterance for utterance in data.utterances if utterance.id in alignments]
        pieces = settings.pieces if settings.units == "pieces" else None
        self.labeller = Labeller(triphones.units, [utterance.text for utterance in self.utterances], pieces)
        self.front_end = data.filter_bank(_BANDS, settings.levelling)
        speech = [data.samples(u) for u in self.utterances[:: 1 + len(self.utterances) // _SAMPLE_UTTERANCES]]
        self.augmenter = Augmenter(settings.augmentation, self.front_end.rate, speech, sounds)
        self.sample = np.concatenate([self.front_end.compute(samples) for samples in speech])
        self.network = CtcNetwork(self.sample, settings, self.labeller.topology.num_outputs)
        self.state_output = nn.Linear(settings.width, triphones.num_outputs)
        self.taught_output = nn.Linear(settings.width, teacher.width) if teacher else nn.Identity()
        self.rounds_per_epoch = max(1, round(sum(u.end - u.start for u in self.utterances) / _ROUND_SECONDS))
        self.rounds = int(np.ceil(settings.epochs * self.rounds_per_epoch))

    def losses(self, number: int, rng: np.random.Generator) -> Iterator[tuple[float, torch.Tensor]]:
        epoch, share = divmod(number, self.rounds_per_epoch)
        order = np.random.default_rng([self.settings.seed, epoch, 1]).permutation(len(self.utterances))
        speech = Speech.joined(
            [self._augmented(self.utterances[i], rng) for i in order[share :: self.rounds_per_epoch]]
        )
        spans = rng.permutation(list(speech.spans()))
        count = min(len(spans), max(1, round(len(speech.features) / 100 / self.settings.batch_seconds)))
        for index, batch in enumerate(np.array_split(spans, count)):
            yield (index + 0.5) / count, self._loss(speech, batch, rng)

    def _augmented(self, utterance: Utterance, rng: np.random.Generator) -> Speech:
        samples = self.augmenter.waveform(self.data.samples(utterance), rng)
        features = self.augmenter.tempo(
            self.front_end.compute(samples, self._state_before(samples, rng)), rng
        )
        alignment = self.alignments[utterance.id]
        taught = self.teacher.states(utterance) if self.teacher else np.zeros((len(alignment.outputs), 0))
        speech = Speech.stretched(features, alignment, taught, *self.labeller.label(utterance, alignment))
        if self.settings.longest_edge is None:
            return speech
        edges = rng.uniform(0.1, 1, 2) * self.settings.longest_edge * FRAME_RATE
        spoken = alignment.word_spans()[[0, -1], [0, 1]] * len(features) / len(alignment.outputs)
        return speech.between(max(0, int(spoken[0] - edges[0])), int(spoken[1] + edges[1]) + 1)

    def _state_before(self, samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The normalisation as a stream may find it: new, or used to this speech, or to something else."""
        state, share, rate = (
            self.front_end.initial_state(),
            self.settings.augmentation.level_change,
            self.front_end.rate,
        )
        if (draw := rng.random()) < share:
            if rng.random() < 0.5:
                earlier = self.augmenter.noise(2 * rate, rng)
            else:
                earlier = self.data.samples(self.utterances[rng.integers(len(self.utterances))])[: 3 * rate]
            gain = np.std(samples) / (np.std(earlier) + 1e-9) * 10 ** (rng.uniform(-10, 30) / 20)
            self.front_end.compute(earlier * float(gain), state)
        elif draw < 3 * share:
            self.front_end.compute(samples[-4 * rate :], state)
        return state

    def _loss(self, speech: Speech, spans: np.ndarray, rng: np.random.Generator) -> torch.Tensor:
        network, step = self.network, self.network.subsampling
        spans = np.tile(spans, (2 if self.settings.consistency else 1, 1))
        # The look-ahead reads the speech that really follows.
        frames = np.minimum(
            spans[:, :1] + np.arange(EXAMPLE_FRAMES + network.delay * step), len(speech.states) - 1
        )
        features = network.standardise(torch.from_numpy(speech.features[frames])).numpy()
        masked = torch.from_numpy(
            np.stack([self.augmenter.spectrogram(example, rng) for example in features])
        )
        # Every other frame is enough for the other outputs, which are a large share of the work.
        phase = int(rng.integers(2))
        with fast_precision():
            hidden = network.encode(masked, network.initial_states(len(spans)))[0][:, network.delay :]
            unit_logits, state_logits = network.output(hidden), self.state_output(hidden[:, phase::2])
            as_taught = self.taught_output(hidden[:, phase::2])
        lengths = -(-(spans[:, 1] - spans[:, 0]) // step)
        labels = [speech.labels_in(start, end) for start, end in spans]
        log_probs = unit_logits.float().log_softmax(-1)
        ctc = functional.ctc_loss(
            log_probs.transpose(0, 1),
            torch.from_numpy(np.concatenate(labels)).long(),
            torch.from_numpy(lengths),
            torch.tensor([len(sequence) for sequence in labels]),
            reduction="sum",
            zero_infinity=True,
        )
        judged = frames[:, 1:EXAMPLE_FRAMES:step][:, phase::2]
        loss = ctc / lengths.sum() + self.settings.state_loss * functional.cross_entropy(
            state_logits.float().flatten(0, 1), torch.from_numpy(speech.states[judged]).long().flatten()
        )
        if self.teacher:
            taught = torch.from_numpy(speech.taught[judged]).float()
            loss = loss + self.settings.teacher_loss * functional.smooth_l1_loss(as_taught.float(), taught)
        if self.settings.consistency:
            loss = loss + self.settings.consistency * _disagreement(log_probs)
        return loss


def _disagreement(log_probs: torch.Tensor) -> torch.Tensor:
    """Each half of the batch learns from the other, as in consistency-regularised CTC (Yao et al., 2025)."""
    other = log_probs.detach().roll(len(log_probs) // 2, 0)
    return (other.exp() * (other - log_probs)).sum(-1).mean()
