"""A decoder and a joiner that are torch modules, as an icefall recipe has them."""

from typing import Any

import numpy as np
import torch

from kws_plugin.errors import InputError
from kws_plugin.transducer.joint import Joint, check_context_size


class TorchJoint:
    """They are called as icefall's beam searches call them, on their own device."""

    def __init__(self, decoder: Any, joiner: Any, vocabulary: int) -> None:
        if not hasattr(decoder, "context_size"):
            raise InputError(
                "the decoder", "it has no context_size: only stateless transducers can be searched"
            )
        check_context_size(decoder.context_size, vocabulary, "the decoder")
        self._decoder, self._joiner, self._like = decoder, joiner, next(joiner.parameters())
        self._projects = hasattr(joiner, "encoder_proj")  # the earliest joiners do not
        self.joint = Joint(self._decode, self._join, decoder.context_size, vocabulary)

    @torch.no_grad()
    def frames(self, encoder_out: Any) -> np.ndarray:
        """As the search takes them."""
        if self._decoder.training or self._joiner.training:
            raise InputError(
                "the decoder and the joiner", "they are in training mode: call model.eval() first"
            )
        given = torch.as_tensor(encoder_out).to(self._like)
        return _array(self._joiner.encoder_proj(given) if self._projects else given)

    @torch.no_grad()
    def _decode(self, tokens: np.ndarray) -> np.ndarray:
        # Older decoders take no -1 for a missing token, and were trained with blanks there.
        decoded = self._decoder(torch.from_numpy(tokens.clip(0)).to(self._like.device), need_pad=False)
        return _array(self._joiner.decoder_proj(decoded) if self._projects else decoded)[:, 0]

    @torch.no_grad()
    def _join(self, encoded: np.ndarray, decoded: np.ndarray) -> np.ndarray:
        inputs = (torch.from_numpy(rows).to(self._like)[:, None, None] for rows in (encoded, decoded))
        logits = self._joiner(*inputs, **({"project_input": False} if self._projects else {}))
        if logits.shape[-1] != self.joint.vocabulary:
            cause = f"it has {logits.shape[-1]} outputs, and tokens.txt lists {self.joint.vocabulary}"
            raise InputError("the joiner", cause)
        return _array(logits).reshape(len(encoded), -1)


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.float().contiguous().cpu().numpy()
