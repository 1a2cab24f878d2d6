"""The cheap stages: a filter, and a decoder that is driven toward the queries."""

from dataclasses import dataclass
from typing import Literal

from kws_plugin.decode.network import Recogniser
from kws_plugin.filter.automaton import PhoneticFilter

# Our own decoder, k2, a check of the spelling for a CTC model that has no trigram, or a transducer's search.
Backend = Literal["decoder", "k2", "spelling", "transducer"]


@dataclass(frozen=True)
class FirstPass:
    recogniser: Recogniser
    phonetic: PhoneticFilter | None  # without one, all the audio is decoded
    driven: bool = True
    backend: Backend = "decoder"
    lenient: bool = False  # candidates that the decoder does not confirm are passed on too

    @property
    def has_trigram(self) -> bool:
        return self.backend in ("decoder", "k2")
