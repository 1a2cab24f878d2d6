import shutil

import numpy as np
import onnx
import pytest

from kws_plugin import InputError
from kws_plugin.acoustic.icefall_files import find_export
from kws_plugin.audio.reader import open_audio, read_channel
from kws_plugin.transducer.model import TransducerModel
from tests.support.icefall import RATE

TEXT = "good morning the catalogue took okonkwo new york city"


def opened(path):
    return TransducerModel(find_export(path))


@pytest.mark.parametrize("kind", ["offline", "bare", "streaming", "conformer"])
def test_each_kind_of_export_writes_what_is_said(icefall, kind):
    text = " ".join([TEXT] * 4)  # longer than an offline window
    assert opened(icefall.transducer(f"transducer {kind}", kind)).transcribe(icefall.say(text)[0]) == text


def test_the_greedy_text_is_sherpa_onnxs(samples):
    sherpa_onnx = pytest.importorskip("sherpa_onnx")
    export = find_export(samples / "icefall-transducer")
    speech = read_channel(open_audio(samples.parent / "corpus/tune/audio/116-288045.opus"), 0, RATE)
    speech = np.pad(speech[: 20 * RATE], (0, RATE))
    peer = sherpa_onnx.OnlineRecognizer.from_transducer(
        *map(str, (export.tokens, *export.graphs)), num_threads=1
    )
    (stream := peer.create_stream()).accept_waveform(RATE, speech)
    while peer.is_ready(stream):
        peer.decode_stream(stream)
    theirs = peer.get_result(stream).lower().split()
    assert len(theirs) > 40 and TransducerModel(export).transcribe(speech).split() == theirs


def test_a_word_is_spelled_as_sentencepiece_would_with_no_bpe_model(samples):
    tokens = find_export(samples / "icefall-transducer").read_tokens()
    units = [tokens.topology.units[token] for word in ("hello", "world") for token in tokens.spell(word)]
    assert units == ["▁HE", "LL", "O", "▁WORLD"]  # as sherpa-onnx's help has them


def test_the_files_of_a_release_or_a_recipe_are_found(icefall):
    for suffix in ("-epoch-9.onnx", "-epoch-9.int8.onnx"):
        folder = icefall.transducer("exp", "offline", suffix)
    (folder / "decoder-epoch-9.int8.onnx").unlink()
    (folder / "tokens.txt").unlink()
    export = find_export(icefall.folder)
    assert [graph.name[-9:] for graph in export.graphs] == ["int8.onnx", "ch-9.onnx", "int8.onnx"]
    assert export.tokens == icefall.lang / "tokens.txt"
    assert not any("int8" in graph.name for graph in find_export(folder / "joiner-epoch-9.onnx").graphs)
    icefall.transducer("exp", "offline", "-epoch-10.onnx")
    with pytest.raises(
        InputError, match=r"name one ONNX file; it has encoder-epoch-10\.onnx, encoder-epoch-9"
    ):
        find_export(folder)
    shutil.rmtree(folder)


def changed(part, change):
    def spoil(folder):
        change(model := onnx.load(folder / f"{part}.onnx"))
        onnx.save(model, folder / f"{part}.onnx")

    return spoil


def design(name, joiner=True):
    def spoil(folder):
        changed("encoder", lambda model: onnx.helper.set_model_props(model, {"model_type": name}))(folder)
        if not joiner:
            (folder / "joiner.onnx").unlink()

    return spoil


def fixed(axis, size):
    return lambda model: setattr(model.graph.input[0].type.tensor_type.shape.dim[axis], "dim_value", size)


def only(name):
    return lambda folder: [
        *map(type(folder).unlink, folder.glob("*.onnx")),
        (folder / name).write_bytes(b"PK"),
    ]


def tokens(*names):
    return lambda folder: (folder / "tokens.txt").write_text(
        "".join(f"{t} {n}\n" for n, t in enumerate(names))
    )


STATE = onnx.helper.make_tensor_value_info("h", onnx.TensorProto.FLOAT, [1, 1, 8])
REFUSED = {
    "a checkpoint": (only("pretrained.pt"), "PyTorch checkpoint.*export-onnx.py"),
    "ncnn": (only("encoder_jit_trace-pnnx.ncnn.param"), "ncnn export.*export-onnx.py"),
    "RKNN": (only("encoder.rknn"), "RKNN export.*export-onnx.py"),
    "no joiner": (lambda folder: (folder / "joiner.onnx").unlink(), "no joiner.onnx.*export-onnx.py"),
    "an early export": (lambda f: (f / "joiner_encoder_proj.onnx").touch(), "early export.*export-onnx.py"),
    "NeMo": (design("EncDecRNNTBPEModel"), "a NeMo model.*export-onnx"),
    "Whisper": (design("whisper-tiny", joiner=False), "a Whisper, which --model takes"),
    "a fixed length": (changed("encoder", fixed(1, 500)), "exactly 500 frames.*--dynamic-axes 1"),
    "a fixed batch": (changed("joiner", fixed(0, 1)), "batch size is fixed.*--dynamic-axes 1"),
    "an LSTM decoder": (
        changed("decoder", lambda m: m.graph.input.append(STATE)),
        "stateless.*export-onnx.py",
    ),
    "Git LFS": (
        lambda f: (f / "encoder.onnx").write_text("version https://git-lfs.github.com"),
        "git lfs pull",
    ),
    "a cut file": (
        lambda f: (f / "decoder.onnx").write_bytes(b"\x08\x08\x3a\x7f"),
        "decoder.onnx: it is truncated",
    ),
    "no tokens": (lambda folder: (folder / "tokens.txt").unlink(), "copy the tokens.txt"),
    "other tokens": (tokens("<blk>", "a"), "joiner.onnx: it has 36 outputs, and tokens.txt lists 2"),
    "phones": (tokens("<blk>", "AH0", "B"), "tokens are phones"),
    "bytes": (tokens("<blk>", "▁ƋƌƍƎƏ"), "byte-level BPE"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_an_export_that_cannot_be_used_is_refused_by_its_kind(icefall, case):
    spoil, message = REFUSED[case]
    spoil(folder := icefall.transducer(f"refused {case}", "offline", ".onnx"))
    with pytest.raises(InputError, match=message):
        opened(folder)
