"""A miniature of what an icefall recipe leaves: a subword lang directory, an ARPA model and exports.

Each subword is spoken as a chord of its own, so that a linear classifier of fbank frames recognises it.
"""

import io

import kaldi_native_fbank
import numpy as np
import onnx
import onnx.parser
import sentencepiece
import soundfile

from kws_plugin.lm.arpa import write_arpa
from kws_plugin.scoring.nist import Excerpt, Word
from kws_plugin.scoring.reference import Reference
from kws_plugin.terms.queries import numbered
from tests.support.toys import random_trigram

RATE = 16000
WORDS = ["new", "york", "city", "the", "cat", "catalogue", "good", "morning", "work", "took", "look", "news"]
TERMS = ["Okonkwo", "new york", "cat", "look"]


def write_show(recipe, repeats, path):
    """Returns its samples, and its reference for `TERMS`."""
    text = "good morning the catalogue took okonkwo new york city " * repeats + "cat"
    samples, spans = recipe.say(text)
    soundfile.write(path, samples, RATE, "FLOAT")
    words = [Word("show", 1, *span, word, "lex", "s") for word, span in zip(text.split(), spans, strict=True)]
    return samples, Reference([Excerpt("show", 1, 0, len(samples) / RATE)], words, numbered(TERMS))


def assert_found(rows, reference, within):
    texts = {query.id: query.text for query in reference.queries}
    expected, found = sorted((texts[o.query], o.start, o.end) for o in reference.occurrences), sorted(rows)
    assert [row[0] for row in found] == [row[0] for row in expected]
    np.testing.assert_allclose([row[1:] for row in found], [row[1:] for row in expected], atol=within)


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
        graph = f"""{head} {{ {body}
            kept = Slice(frames, three, end, one, four)
            product = MatMul(kept, matrix) logits = Add(product, offset)
            log_probs = LogSoftmax(logits) }}"""
        self._save(self._release(name, "bpe.model") / "ctc-epoch-30-avg-9.onnx", graph, metadata)
        return self.folder / name

    def transducer(self, name, kind, suffix="-epoch-30-avg-9.onnx"):
        """A frame lasts as long as a chord, so each token is written once. There is no bpe.model.

        A `streaming` encoder fails unless its state is passed back, and a `conformer` unless it is told how
        many frames it has given. A `bare` one is offline, with no lengths and with tokens in 32 bits.
        """
        metadata, chunked = {"model_type": "zipformer2"}, {"T": "45", "decode_chunk_len": "32"}
        out, scores = (
            "float[N, U, 36] encoder_out",
            "product = MatMul(kept, matrix) raw = Add(product, offset)",
        )
        scores += " sharp = LogSoftmax(raw) encoder_out = Max(sharp, floor)"
        if kind in ("offline", "bare"):
            head = f"(float[N, T, 80] x, int64[N] x_lens) => ({out}, int64[N] encoder_out_lens)"
            head, body = (
                (f"(float[N, T, 80] x) => ({out})", "")
                if kind == "bare"
                else (head, "encoder_out_lens = Div(x_lens, eight)")
            )
            body += " kept = Slice(x, four, end, one, eight)"
        else:
            head = f"""(float[N, 45, 80] x, float[N, 8, 80] cached, int64[N] processed_lens)
                => ({out}, float[N, 8, 80] new_cached"""
            body = """own = Slice(x, zero, rest, one) last = Slice(x, rest, chunk, one)
                new_cached = Sub(last, floor) before = Add(cached, floor)
                frames = Concat<axis=1>(before, own)"""
            if kind == "conformer":  # it is deaf to its first chunk
                head += ")"
                body += """ begun = Greater(processed_lens, zero) heard = Slice(frames, four, end, one, eight)
                    first = Slice(x, four, five, one) kept = Where(begun, heard, first)"""
            else:
                head += ", int64[N] new_processed_lens)"
                body += " new_processed_lens = Add(processed_lens, chunk)"
                body += " kept = Slice(frames, four, end, one, eight)"
            metadata |= chunked
        folder, tokens = self._release(name), "int32" if kind == "bare" else "int64"
        self._save(folder / f"encoder{suffix}", f"{head} {{ {body} {scores} }}", metadata)
        decoder = f"""({tokens}[N, 2] y) => (float[N, 36] decoder_out) {{ rows = Gather(embedding, y)
            decoder_out = ReduceSum<keepdims=0>(rows, one) }}"""
        self._save(folder / f"decoder{suffix}", decoder, {"context_size": "2", "vocab_size": "36"})
        joiner = """(float[N, 36] encoder_out, float[N, 36] decoder_out) => (float[N, 36] logit)
            { logit = Add(encoder_out, decoder_out) }"""
        self._save(folder / f"joiner{suffix}", joiner, {"joiner_dim": "36"})
        return folder

    def _release(self, name, *more):
        (self.folder / name).mkdir(parents=True, exist_ok=True)
        for file in ("tokens.txt", *more):
            (self.folder / name / file).write_bytes((self.lang / file).read_bytes())
        return self.folder / name

    def _save(self, path, graph, metadata):
        model = onnx.parser.parse_model(f'<ir_version: 8, opset_import: ["" : 17]> export {graph}')
        numbers = {"zero": 0, "one": 1, "three": 3, "four": 4, "five": 5, "eight": 8}
        numbers |= {"rest": 24, "most": 28, "chunk": 32, "end": 1 << 30}
        constants = {key: np.array([value]) for key, value in numbers.items()} | {
            "matrix": self.matrix,
            "offset": self.offset,
            "floor": np.array([-14], "f"),
            "embedding": np.random.default_rng(0).normal(0, 0.2, (36, 36)).astype("f"),
        }
        used = {name for node in model.graph.node for name in node.input}
        model.graph.initializer.extend(
            onnx.numpy_helper.from_array(value, key) for key, value in constants.items() if key in used
        )
        onnx.helper.set_model_props(model, metadata)
        onnx.save(model, path)


def write_manifests(recipe, folder, part):
    """Two recordings of three utterances, named as icefall's are. Returns the lines of their CTM."""
    import lhotse

    rng, recordings, supervisions, ctm = np.random.default_rng(list(part.encode())), [], [], []
    folder.mkdir(parents=True, exist_ok=True)
    for name in (f"{part}-a", f"{part}-b"):
        pieces = []
        for number in range(3):
            text, start = " ".join(rng.choice(WORDS, 5)).upper(), sum(map(len, pieces)) / RATE
            samples, spans = recipe.say(text)
            said = lhotse.SupervisionSegment(
                f"{name}-{number}", name, start, len(samples) / RATE, 0, text, "English", name
            )
            ctm += [
                f"{said.id} 1 {a:.3f} {b - a:.3f} {word}\n"
                for word, (a, b) in zip(text.split(), spans, strict=True)
            ]
            pieces.append(samples)
            supervisions.append(said)
        soundfile.write(folder / f"{name}.flac", np.concatenate(pieces), RATE)
        recordings.append(lhotse.Recording.from_file(folder / f"{name}.flac"))
    lhotse.RecordingSet(recordings).to_file(folder / f"toy_recordings_{part}.jsonl.gz")
    lhotse.SupervisionSet(supervisions).to_file(folder / f"toy_supervisions_{part}.jsonl.gz")
    return ctm
