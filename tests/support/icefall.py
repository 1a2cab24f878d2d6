"""A miniature of what an icefall recipe leaves: a subword lang directory, an ARPA model and CTC exports.

Each subword is spoken as a chord of its own, so that a linear classifier of fbank frames recognises it.
"""

import io

import kaldi_native_fbank
import numpy as np
import onnx
import onnx.parser
import sentencepiece

from kws_plugin.lm.arpa import write_arpa
from tests.support.toys import random_trigram

RATE = 16000
WORDS = ["new", "york", "city", "the", "cat", "catalogue", "good", "morning", "work", "took", "look", "news"]


def fbank(samples):
    options = kaldi_native_fbank.FbankOptions()
    options.frame_opts.dither, options.frame_opts.snip_edges = 0, False
    options.mel_opts.num_bins, options.mel_opts.high_freq = 80, -400
    bank = kaldi_native_fbank.OnlineFbank(options)
    bank.accept_waveform(RATE, samples.tolist())
    bank.input_finished()
    return np.array([bank.get_frame(t) for t in range(bank.num_frames_ready)])


class Recipe:
    def __init__(self, folder):
        self.folder, self.lang, self.arpa, model = (
            folder,
            folder / "data/lang_bpe",
            folder / "data/lm.arpa",
            io.BytesIO(),
        )
        self.lang.mkdir(parents=True)
        sentencepiece.SentencePieceTrainer.train(
            sentence_iterator=iter([" ".join(WORDS).upper()] * 20),
            model_writer=model,
            model_type="bpe",
            vocab_size=36,
            user_defined_symbols=["<blk>", "<sos/eos>"],
            unk_id=2,
            bos_id=-1,
            eos_id=-1,
            minloglevel=2,
        )
        self.pieces = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())
        self.tokens = self.pieces.id_to_piece(list(range(self.pieces.vocab_size())))
        words = ["<eps>", "<UNK>", *(word.upper() for word in WORDS), "#0", "<s>", "</s>"]
        for name, symbols in (("tokens.txt", [*self.tokens, "#0", "#1"]), ("words.txt", words)):
            (self.lang / name).write_text(
                "".join(f"{symbol} {index}\n" for index, symbol in enumerate(symbols))
            )
        entries = [f"{word} {' '.join(self.pieces.encode(word, out_type=str))}\n" for word in words[2:-3]]
        (self.lang / "lexicon.txt").write_text("".join(entries) + "<UNK> ▁ <unk>\n")
        (self.lang / "bpe.model").write_bytes(model.getvalue())
        self.trigram = random_trigram(WORDS, np.random.default_rng(0), 200)
        write_arpa(self.trigram, self.arpa)
        means = np.array(
            [fbank(self._chord(token, 0.5))[5:-5].mean(axis=0) for token in range(len(self.tokens))]
        )
        self.matrix, self.offset = (means.T / 20).astype("f"), (-(means**2).sum(axis=1) / 40).astype("f")

    def _chord(self, token, seconds):
        time, rng = np.arange(round(seconds * RATE))[:, None] / RATE, np.random.default_rng(token)
        hertz = 700 * np.expm1(rng.uniform(0.3, 2.3, 4 * (token > 0)))
        return (0.1 * np.sin(2 * np.pi * time * hertz).sum(axis=1) + rng.normal(0, 3e-3, len(time))).astype(
            "f"
        )

    def say(self, text):
        """The samples, and each word's span."""
        pieces, spans = [self._chord(0, 0.4)], []
        for word in text.upper().split():
            start = sum(map(len, pieces)) / RATE
            pieces += [
                self._chord(*part)
                for token in self.pieces.encode(word)
                for part in ((token, 0.08), (0, 0.08))
            ]
            spans.append((start, sum(map(len, pieces)) / RATE - 0.08))
        return np.concatenate([*pieces, self._chord(0, 0.4)]), spans

    def log_probs(self, samples):
        logits = fbank(samples)[3::4] @ self.matrix + self.offset
        logits = np.maximum(logits - logits.max(axis=1, keepdims=True), -12)
        return (logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)).astype("f")

    def export(self, name, streaming):
        """The streaming one reads some frames from its state, so it fails unless that is passed back."""
        head = "(float[N, T, 80] x, int64[N] x_lens) => (float[N, U, V] log_probs, int64[N] log_probs_len)"
        body = "frames = Identity(x) log_probs_len = Div(x_lens, four)"
        metadata = {"model_type": "zipformer2_ctc"}
        if streaming:
            head = """(float[N, 45, 80] x, float[N, 4, 80] cached, int64[N] processed_lens)
                => (float[N, U, V] log_probs, float[N, 4, 80] new_cached, int64[N] new_processed_lens)"""
            body = """own = Slice(x, zero, most, one) frames = Concat<axis=1>(cached, own)
                new_cached = Slice(x, most, chunk, one) new_processed_lens = Add(processed_lens, chunk)"""
            metadata = {"model_type": "zipformer2", "T": "45", "decode_chunk_len": "32"}
        model = onnx.parser.parse_model(f"""<ir_version: 8, opset_import: ["" : 17]> export {head} {{ {body}
            kept = Slice(frames, three, end, one, four)
            product = MatMul(kept, matrix) logits = Add(product, offset)
            log_probs = LogSoftmax(logits) }}""")
        numbers = {"zero": 0, "one": 1, "three": 3, "four": 4, "most": 28, "chunk": 32, "end": 1 << 30}
        constants = {key: np.array([value]) for key, value in numbers.items()} | {
            "matrix": self.matrix,
            "offset": self.offset,
        }
        model.graph.initializer.extend(
            onnx.numpy_helper.from_array(value, key) for key, value in constants.items()
        )
        onnx.helper.set_model_props(model, metadata)
        (self.folder / name).mkdir()
        onnx.save(model, self.folder / name / "ctc-epoch-30-avg-9.onnx")
        for file in ("tokens.txt", "bpe.model"):
            (self.folder / name / file).write_bytes((self.lang / file).read_bytes())
        return self.folder / name
