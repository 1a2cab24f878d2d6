"""Stage: the neural acoustic models."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import torch

from kws_plugin.acoustic.encoder_model import FrozenEncoder
from kws_plugin.acoustic.loading import load_acoustic
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.acoustic.network import NetworkModel
from kws_plugin.audio.reader import find_audio, open_audio, read_channel
from kws_plugin.errors import InputError
from kws_plugin.models.loading import open_model
from kws_plugin.pretrained.hub import Source
from kws_plugin.recipe.config import Config
from kws_plugin.recipe.stage import run_stage
from kws_plugin.recipe.work import MONOPHONES, NOISES, ROOMS, TRAIN, TRIPHONES, Work
from kws_plugin.training.alignment import read_alignments
from kws_plugin.training.dataset import Dataset
from kws_plugin.training.neural.augment import Sounds
from kws_plugin.training.neural.settings import NetworkSettings
from kws_plugin.training.neural.teacher import Teacher
from kws_plugin.training.neural.train_ctc import train_ctc_network
from kws_plugin.training.neural.train_head import train_head
from kws_plugin.training.neural.train_windows import train_window_network
from kws_plugin.whisper.frozen_encoder import write_frozen_encoder

_TEACHER = "teacher"  # a folder that lasts as long as the training


def train_networks(work_dir: Path, conf: Config, nj: int = 1) -> None:
    """Trains each of the configuration's networks into `networks/NAME`, resuming if it was interrupted."""
    work = Work(work_dir)
    inputs = [work.features / TRAIN, work.alignment(TRAIN), work.gmms]
    inputs += [folder for folder in (work.data / NOISES, work.data / ROOMS) if folder.exists()]
    for name, settings in conf.networks.items():
        run_stage(work.acoustic(name), inputs, settings, partial(_train, work, settings, nj), resumable=True)


@contextmanager
def _without_denormals() -> Iterator[None]:
    """Saturated units would slow the CPU severalfold. The caller gets ordinary arithmetic back."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


@_without_denormals()
def _train(work: Work, settings: NetworkSettings, nj: int, out: Path) -> None:
    torch.set_num_threads(nj)
    torch.manual_seed(settings.seed)
    data, alignments = Dataset(work.features / TRAIN), read_alignments(work.alignment(TRAIN))
    checkpoint = out / "checkpoint.pt"
    model: AcousticModel
    if settings.kind in ("mlp", "trap"):
        monophones = load_acoustic(work.acoustic(MONOPHONES)).topology
        model = train_window_network(data, alignments, monophones, settings, checkpoint, nj)
    else:
        triphones, rate = load_acoustic(work.acoustic(TRIPHONES)).topology, data.front_end.rate
        sounds = Sounds(*(_read_all(work.data / name, rate) for name in (NOISES, ROOMS)))
        if settings.kind == "head":
            encoder = _encoder(settings, rate, out)
            model = train_head(data, alignments, triphones, settings, encoder, sounds, checkpoint, nj)
        else:
            start, teacher = _start(settings), None
            if settings.teacher_loss:
                (out / _TEACHER).mkdir(exist_ok=True)
                encoder = _encoder(settings, rate, out / _TEACHER)
                teacher = Teacher(encoder, data, alignments, out / _TEACHER, nj)
            model = train_ctc_network(
                data, alignments, triphones, settings, checkpoint, sounds, start, teacher
            )
    model.save(out)
    checkpoint.unlink(missing_ok=True)
    shutil.rmtree(out / _TEACHER, ignore_errors=True)


def _encoder(settings: NetworkSettings, rate: int, folder: Path) -> FrozenEncoder:
    source = Source(settings.encoder, settings.encoder_revision)
    return write_frozen_encoder(source, settings.encoder_layers, rate, folder)


def _read_all(folder: Path, rate: int) -> list[np.ndarray]:
    return [read_channel(open_audio(path), 0, rate) for path in find_audio(folder)]


def _start(settings: NetworkSettings) -> NetworkModel | None:
    if settings.start_from is None:
        return None
    network = open_model(settings.start_from).first_pass.recogniser.model
    if not isinstance(network, NetworkModel):
        raise InputError(settings.start_from, "start_from needs a model with one of the recipe's networks")
    return network
