import lhotse
import numpy as np
import pytest
import torch
from torch import nn

from kws_plugin import InputError
from kws_plugin.plugin import TransducerTerms
from tests.support.icefall import RATE


class Decoder(nn.Module):
    context_size = 2

    def __init__(self):
        super().__init__()
        self.embedding = nn.Embedding(36, 8)

    def forward(self, y, need_pad=True):
        assert not need_pad
        return self.embedding(y).sum(1, keepdim=True) / 10


class Joiner(nn.Module):
    """Its projection of the encoder reverses the outputs, so it fails unless that is applied just once."""

    def __init__(self):
        super().__init__()
        self.encoder_proj, self.decoder_proj = nn.Linear(36, 36, bias=False), nn.Linear(8, 36)
        self.encoder_proj.weight.data = torch.eye(36).flip(0)

    def forward(self, encoder_out, decoder_out, project_input=True):
        assert encoder_out.ndim == decoder_out.ndim == 4 and not project_input
        return encoder_out + decoder_out


def test_a_batchs_hits_become_supervisions(icefall):
    torch.manual_seed(0)
    said = [icefall.say(text) for text in ("the catalogue took new york", "cat good morning new york")]
    rows = [torch.from_numpy(icefall.log_probs(samples)[::2]).flip(1) for samples, _ in said]
    encoder_out, lengths = nn.utils.rnn.pad_sequence(rows, batch_first=True), torch.tensor([len(rows[0]), 20])
    modules = Decoder(), Joiner()
    terms = TransducerTerms(icefall.lang, ["New York", "(cat|look)"], *modules, frame_seconds=0.08)
    with pytest.raises(InputError, match=r"model\.eval"):
        terms.hits(encoder_out, lengths)
    for module in modules:
        module.eval()
    recording = lhotse.Recording("show", [], RATE, 200 * RATE, 200, [0])
    cuts = [
        lhotse.MonoCut(str(n), 100 * n, len(one[0]) / RATE, 0, recording=recording)
        for n, one in enumerate(said)
    ]
    found = [hit.to_supervision(cuts[hit.sequence]) for hit in terms.hits(encoder_out, lengths)]
    assert [one.text for one in found] == ["New York", "(cat|look)"]
    expected = [(said[0][1][3][0], said[0][1][4][1]), np.add(said[1][1][0], 100)]
    np.testing.assert_allclose([(one.start, one.end) for one in found], expected, atol=0.15)
