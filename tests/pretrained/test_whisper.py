import numpy as np
import pytest
import torch
import transformers
from huggingface_hub import snapshot_download

from kws_plugin import InputError, load_model
from kws_plugin.audio.features.whisper_mel import log_mel
from kws_plugin.audio.reader import open_audio, read_channel
from kws_plugin.pretrained.hub import Source
from kws_plugin.rescore.rescorer import Candidate
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.whisper.driving import WhisperRescorer
from kws_plugin.whisper.model import Whisper
from kws_plugin.whisper.transcript import Branch, Transcript

TINY = "openai/whisper-tiny"


@pytest.fixture(scope="module")
def whisper():
    return Whisper(Source(TINY), "en")


@pytest.fixture(scope="module")
def speech(prompts):
    """You are currently the only person in this conference."""
    samples = read_channel(open_audio(prompts / "conf-onlyperson.wav"), 0, 16000)
    return samples * 0.5 / np.abs(samples).max()


@pytest.mark.parametrize("bands", [80, 128])
def test_the_features_are_those_of_transformers(speech, bands):
    theirs = transformers.WhisperFeatureExtractor(bands)(speech, sampling_rate=16000).input_features[0]
    ours = log_mel(np.pad(speech, (0, 480_000 - len(speech))), bands)
    np.testing.assert_allclose(ours, theirs.T, atol=2e-3)


@pytest.mark.parametrize("prompt", ["", " parson."])
def test_a_short_window_scores_texts_as_transformers_does_with_thirty_seconds(whisper, speech, prompt):
    transcript = Transcript(whisper, whisper.hear(speech))
    assert "only person in this conference" in whisper.tokenizer.decode(transcript.tokens)
    other = whisper.tokenizer.encode(" parson on the", add_special_tokens=False).ids
    branches = [Branch(0, transcript.tokens), Branch(5, other), Branch(2, transcript.tokens[2:4] + other[:1])]
    network = transformers.WhisperForConditionalGeneration.from_pretrained(TINY)
    theirs_of = transformers.WhisperTokenizerFast.from_pretrained(TINY).get_prompt_ids
    mel = transformers.WhisperFeatureExtractor()(
        speech, sampling_rate=16000, return_tensors="pt"
    ).input_features
    with torch.no_grad():
        encoded = network.model.encoder(mel)
        for branch, ours in zip(branches, transcript.forced(branches, prompt), strict=True):
            opening = [*(theirs_of(prompt) if prompt else ()), *whisper.opening]
            text = torch.tensor([*opening, *transcript.tokens[: branch.shared], *branch.tokens])
            logits = network(encoder_outputs=encoded, decoder_input_ids=text[None, :-1]).logits[0]
            logits[:, whisper.suppressed] = -np.inf
            theirs = logits[-len(ours) :, : whisper.end + 1].log_softmax(-1)[range(len(ours)), branch.tokens]
            np.testing.assert_allclose(ours, theirs, atol=0.4, rtol=0.15)


@pytest.mark.parametrize(
    ("draft", "most_runs"),
    [
        (" You are currently the only person in this conference.", 3),
        (" you are the only parson in this big conference", 8),
        (" nothing like it was ever said here or anywhere else", 12),
    ],
)
def test_a_draft_saves_runs_of_the_decoder_and_changes_no_word(
    whisper, speech, monkeypatch, draft, most_runs
):
    heard, runs, run = whisper.hear(speech), [], Transcript._run
    plain = Transcript(whisper, heard)
    monkeypatch.setattr(Transcript, "_run", lambda *arguments: runs.append(1) or run(*arguments))
    drafted = Transcript(whisper, heard, draft=draft)
    assert drafted.tokens == plain.tokens and len(runs) <= most_runs and len(plain.tokens) >= 11
    np.testing.assert_allclose(drafted.scores, plain.scores, atol=0.05)


def test_a_prompt_favours_a_term_that_was_nearly_written(whisper, speech):
    window = WhisperRescorer(whisper, "en", prompts=True).hear(speech)
    places = [("conferenz", 2.2, 3), ("conference", 2.2, 3)]
    near, said = window.findings(
        [Candidate((w,), w, Lexicon("en", {}), start, end) for w, start, end in places]
    )
    assert near.features["prompted"] and np.sinh(near.features["prompt_cost"]) < near.features["cost"] - 1
    assert not said.features["prompted"]


def test_driving_ranks_the_said_term_then_a_near_one_and_ignores_words_elsewhere(whisper, speech):
    window = WhisperRescorer(whisper, "en").hear(speech)
    places = [("conference", 2.2, 3), ("confidence", 2.2, 3), ("okonkwo", 2.2, 3), ("conference", 0.3, 0.9)]
    said, near, far, elsewhere = window.findings(
        [Candidate((word,), word, Lexicon("en", {}), start, end) for word, start, end in places]
    )
    assert said.heard == near.heard == ("conference",) and "conference" not in elsewhere.heard
    assert 0 == said.features["cost"] < near.features["cost"] < far.features["cost"]
    assert 2 < said.start < said.end < 3.2


def test_a_folder_is_the_same_model_as_its_name(whisper):
    folder = snapshot_download(TINY, allow_patterns=["*config.json", "tokenizer.json", "model.safetensors"])
    assert load_model(folder).rescorers[-1].identity == whisper.digest


def test_an_unknown_language_and_a_missing_gpu_are_named():
    with pytest.raises(InputError, match="does not know the language 'xx'"):
        Whisper(Source(TINY), "xx")
    for device, message in (("cuda", "onnxruntime-gpu"), ("tpu", "cpu, cuda or cuda:N")):
        with pytest.raises(InputError, match=message):
            load_model("en-small", device=device)
