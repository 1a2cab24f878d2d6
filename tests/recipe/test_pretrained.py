"""Whisper's frozen encoder, under a head and as a teacher."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import torch
import transformers

from kws_plugin import InputError
from kws_plugin.acoustic.loading import load_acoustic
from kws_plugin.audio.reader import open_audio, read_channel
from kws_plugin.pretrained.hub import Source
from kws_plugin.recipe.config import Config, read_config
from kws_plugin.recipe.networks import train_networks
from kws_plugin.recipe.work import Work
from kws_plugin.training.alignment import read_alignments
from kws_plugin.training.dataset import Dataset
from kws_plugin.training.neural.teacher import Teacher
from kws_plugin.whisper.frozen_encoder import write_frozen_encoder
from tests.support.commands import ROOT, SMALL
from tests.support.speech import perform

TINY = "openai/whisper-tiny"


def test_the_states_are_near_those_of_transformers(prompts, tmp_path):
    samples = read_channel(open_audio(prompts / "conf-onlyperson.wav"), 0, 16000)
    samples *= 0.5 / np.abs(samples).max()
    ours = write_frozen_encoder(Source(TINY), 3, 16000, tmp_path).run(samples)
    mel = transformers.WhisperFeatureExtractor()(samples, sampling_rate=16000, return_tensors="pt")
    with torch.no_grad():
        layers = transformers.WhisperModel.from_pretrained(TINY).encoder(
            mel.input_features, output_hidden_states=True
        )
    states = layers.hidden_states[3][0, : 2 * len(ours)]
    theirs = torch.nn.functional.layer_norm(states, states.shape[1:]).view(len(ours), 2, -1).mean(1).numpy()
    assert np.median([np.corrcoef(a, b)[0, 1] for a, b in zip(ours, theirs, strict=True)]) > 0.97


def test_too_many_layers_and_another_kind_of_model_are_refused(tmp_path):
    with pytest.raises(InputError, match="has 4 layers, not 5"):
        write_frozen_encoder(Source(TINY), 5, 16000, tmp_path)
    with pytest.raises(InputError, match="must be a Whisper"):
        write_frozen_encoder(Source("facebook/wav2vec2-base-960h"), 1, 16000, tmp_path)


@pytest.fixture
def copy(work, tmp_path):
    for name in ("features", "alignments", "gmm", "data"):
        shutil.copytree(work / name, tmp_path / "work" / name)
    return Work(tmp_path / "work")


def test_a_teacher_s_states_change_where_the_words_begin(copy, tmp_path):
    data, alignments = Dataset(copy.features / "train"), read_alignments(copy.alignment("train"))
    alignments = dict(list(alignments.items())[:12])
    encoder = write_frozen_encoder(Source(TINY), 1, data.front_end.rate, tmp_path)
    teacher = Teacher(encoder, data, alignments, tmp_path, 1)
    utterances = [utterance for utterance in data.utterances if utterance.id in alignments]
    states = np.concatenate([teacher.states(utterance) for utterance in utterances]).astype(float)
    aligned = [alignments[utterance.id] for utterance in utterances]
    is_spoken = np.concatenate([np.repeat(one.words, one.lengths) >= 0 for one in aligned])

    def separation(shift):
        moved = np.roll(is_spoken, shift)
        return np.linalg.norm(states[moved].mean(0) - states[~moved].mean(0))

    assert abs(max(range(-20, 21), key=separation)) <= 4  # one of the encoder's frames


def test_a_taught_network_differs_from_an_untaught_one_and_leaves_its_teacher_behind(copy):
    plain = replace(read_config(SMALL).networks["ctc"], epochs=1, encoder=TINY, encoder_layers=1)
    train_networks(copy.root, Config(networks={"plain": plain, "taught": replace(plain, teacher_loss=10)}))
    folders, samples = [copy.acoustic("plain"), copy.acoustic("taught")], perform("la politique")[0]
    assert not np.allclose(*(load_acoustic(folder).compute(samples) for folder in folders), atol=0.01)
    plain_files, taught_files = ({path.name for path in folder.iterdir()} for folder in folders)
    assert plain_files == taught_files


def test_a_head_learns_the_phones_and_its_folder_stands_alone(copy, tmp_path):
    shipped = read_config(ROOT / "conf/pretrained.yaml").networks["head"]
    small = {"encoder_layers": 1, "copies": 1, "epochs": 40, "batch_seconds": 8, "learning_rate": 0.005}
    plain = replace(shipped.augmentation, speed=0, noise=0, reverberation=0)
    settings = replace(shipped, encoder=TINY, encoder_revision=None, augmentation=plain, **small)
    train_networks(copy.root, Config(networks={"head": settings}))
    load_acoustic(copy.acoustic("head")).save(tmp_path / "saved")
    shutil.rmtree(copy.root)
    model, samples = load_acoustic(tmp_path / "saved"), perform(0.3, "la politique", 0.3, seed=9)[0]
    best = model.compute(samples).argmax(axis=1)
    assert len(best) == np.ceil(len(samples) / model.rate / model.frame_seconds)
    labels, units = best[(best > 0) & (np.diff(best, prepend=0) != 0)], model.topology.units
    assert [units[1 + (label - 1) % (len(units) - 1)] for label in labels] == list("lapɔlitik")
    (tmp_path / "saved/encoder.data").write_bytes(b"")
    with pytest.raises(InputError, match="truncated or damaged"):
        load_acoustic(tmp_path / "saved")
