import json
from functools import partial

import kaldi_native_fbank
import numpy as np
import onnx
import pytest
import soundfile

from kws_plugin import InputError, Spotter, load_model
from kws_plugin.acoustic.filter_banks import EnergyStream, FilterBank
from kws_plugin.acoustic.icefall import IcefallModel, find_graph
from kws_plugin.scoring.reference import Reference
from tests.support.commands import kws
from tests.support.icefall import RATE, TERMS, assert_found, fbank, write_show

assert_right = partial(assert_found, within=0.15)


@pytest.fixture(scope="module", params=["offline", "streaming"])
def export(icefall, request):
    return icefall.export(request.param, streaming=request.param == "streaming")


@pytest.fixture
def show(icefall, tmp_path):
    return write_show(icefall, 4, tmp_path / "show.wav")


def hits_of(done):
    return [(hit["query"], hit["start"], hit["end"]) for hit in map(json.loads, done.stdout.splitlines())]


def written(reference, folder):
    reference.write(folder, "en")
    return [f"--ecf={folder}/ecf.xml", f"--rttm={folder}/ref.rttm", f"--kwlist={folder}/kwlist.xml"]


def test_an_export_spots_and_is_calibrated_by_one_command(export, show, tmp_path):
    options = [*(f"--query={term}" for term in TERMS), "--format", "jsonl", tmp_path / "show.wav"]
    done = kws("spot", "--model", export, *options)
    assert "default calibration" in done.stderr
    assert_right(hits_of(done), show[1])
    done = kws("calibrate", "--model", export, *written(show[1], tmp_path), tmp_path, tmp_path / "mine")
    assert done.returncode == 0 and "needs a few hundred" in done.stderr, done.stderr
    done = kws("spot", "--model", tmp_path / "mine", *options)
    assert done.stderr == ""
    assert_right(hits_of(done), show[1])


def test_an_archive_calibrated_with_telephone_copies_finds_the_terms(export, show, tmp_path):
    soundfile.write(tmp_path / "again.wav", show[0], RATE, "FLOAT")
    again = [word._replace(file="again") for word in show[1].words]
    excerpts = [*show[1].excerpts, show[1].excerpts[0]._replace(file="again")]
    files = written(Reference(excerpts, [*show[1].words, *again], show[1].queries), tmp_path)
    done = kws("calibrate", "--model", export, "--telephone", *files, tmp_path, tmp_path / "mine")
    assert done.returncode == 0, done.stderr
    kws("index", "--model", tmp_path / "mine", tmp_path / "index", tmp_path / "show.wav")
    queries = [f"--query={term}" for term in TERMS]
    done = kws("search", tmp_path / "index", *queries, "--threshold", 0.5, "--format", "jsonl")
    assert_right(hits_of(done), show[1])


def test_chunks_change_nothing(export, show):
    spotter, samples = Spotter(load_model(next(export.glob("*.onnx"))), TERMS), show[0]
    whole = spotter.feed(samples) + spotter.finish()
    assert (
        whole
        and [h for c in np.array_split(samples, 777) for h in spotter.feed(c)] + spotter.finish() == whole
    )


def test_tokens_of_another_model_are_refused(icefall):
    folder = icefall.export("mismatched", streaming=False)
    (folder / "tokens.txt").write_text("<blk> 0\na 1\n")
    with pytest.raises(InputError, match=r"36 outputs, and tokens\.txt lists 2"):
        load_model(folder)


def whisper_energies(samples, bands=80):
    options = kaldi_native_fbank.WhisperFeatureOptions()
    options.dim = bands
    bank = kaldi_native_fbank.OnlineWhisperFbank(options)
    bank.accept_waveform(RATE, samples.tolist())
    bank.input_finished()
    return np.array([bank.get_frame(t) for t in range(bank.num_frames_ready)])


def whisper_scaled(energies):
    powers = np.log10(energies.clip(1e-10))
    return (powers.clip(powers.max() - 8) + 4) / 4


@pytest.mark.parametrize("length", [3200, 3279, 3280])
@pytest.mark.parametrize(("kind", "bands"), [("fbank", 80), ("whisper", 80), ("whisper", 128)])
def test_features_are_those_of_sherpas_library_however_they_are_cut(kind, bands, length):
    samples = np.random.default_rng(0).normal(0.01, 0.1, length).astype("f") * (np.arange(length) < 2000)
    expected = fbank(samples) if kind == "fbank" else whisper_scaled(whisper_energies(samples, bands))
    stream = EnergyStream(bank := FilterBank(kind, bands))
    np.testing.assert_allclose(bank.compute(samples), expected, atol=2e-3)
    streamed = np.concatenate([stream.push(chunk) for chunk in np.array_split(samples, 70)])
    np.testing.assert_allclose(bank.scaled(streamed), expected[: (length - 120) // 160], atol=2e-3)


def resaved(icefall, name, streaming=False, metadata=None, **options):
    path = find_graph(icefall.export(name, streaming))
    model = onnx.load(path)
    onnx.helper.set_model_props(model, {p.key: p.value for p in model.metadata_props} | (metadata or {}))
    onnx.save(model, path, **options)
    return path


@pytest.mark.parametrize("streaming", [False, True])
def test_an_export_that_asks_for_whispers_features_is_fed_them(icefall, streaming, monkeypatch):
    model = IcefallModel(resaved(icefall, f"whisper {streaming}", streaming, {"feature": "whisper"}))
    samples, fed, run = icefall.say("cat")[0], [], model.encoder.run
    monkeypatch.setattr(
        model.encoder, "run", lambda features, others: fed.append(features) or run(features, others)
    )
    model.compute(samples)
    energies = whisper_energies(samples)
    given, expected = (fed[1], energies[32:77]) if streaming else (fed[0], energies)
    np.testing.assert_allclose(given, whisper_scaled(expected), atol=2e-3)


@pytest.mark.parametrize(
    "metadata", [{"feature": "mfcc"}, {"model_type": "wenet_ctc"}, {"model_type": "EncDecCTCModel"}]
)
def test_an_export_that_needs_other_features_is_refused_by_name(icefall, metadata):
    (name,) = metadata.values()
    with pytest.raises(InputError, match=f"'{name}'"):
        load_model(resaved(icefall, name, metadata=metadata))


@pytest.mark.parametrize(
    ("streaming", "options"),
    [
        (True, {"location": "ctc.weights"}),
        (False, {"location": "ctc.onnx.data"}),
        (False, {"all_tensors_to_one_file": False}),
    ],
)
def test_weights_beside_the_graph_are_loaded_saved_and_tell_models_apart(
    icefall, tmp_path, streaming, options
):
    path = resaved(icefall, f"beside {options}", streaming, save_as_external_data=True, **options)
    whole, samples = IcefallModel(resaved(icefall, f"whole {options}", streaming)), icefall.say("cat")[0]
    (model := IcefallModel(path)).save(tmp_path)
    np.testing.assert_array_equal(IcefallModel(find_graph(tmp_path)).compute(samples), whole.compute(samples))
    weights = tmp_path / options.get("location", "matrix")
    weights.write_bytes(bytes(weights.stat().st_size))
    assert IcefallModel(find_graph(tmp_path)).weights != model.weights
    weights.unlink()
    with pytest.raises(InputError, match=f"its weights should be beside it, in {weights.name}"):
        load_model(tmp_path)
