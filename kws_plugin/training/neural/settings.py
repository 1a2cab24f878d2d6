"""What `conf/` says about a network. Importing this does not import torch."""

from dataclasses import dataclass, field
from typing import Literal

from kws_plugin.settings import bounded


@dataclass(frozen=True)
class AugmentationSettings:
    speed: float = bounded(0.12, 0, 0.5)  # the largest relative change
    warp: float = bounded(1.2, 0)  # the largest shift of the middle mel band, in bands
    tempo: float = bounded(0.0, 0, 0.5)  # the most that speech is hurried, at the same pitch
    worst_snr: float = bounded(8.0, -10, 30)  # in dB
    # The share of utterances that get each.
    noise: float = bounded(0.3, 0, 1)
    second_voice: float = bounded(0.0, 0, 1)  # another person talks, 8 to 22 dB below
    reverberation: float = bounded(0.2, 0, 1)
    telephone: float = bounded(0.15, 0, 1)
    codec: float = bounded(0.0, 0, 1)  # of the telephone's: GSM or ADPCM in place of mu-law
    overload: float = bounded(0.0, 0, 1)
    gate: float = bounded(0.0, 0, 1)  # digital silence in the pauses
    level_change: float = bounded(0.0, 0, 1)  # it follows other speech or noise, up to 30 dB louder
    # SpecAugment.
    band_masks: int = bounded(2, 0)
    band_mask_width: int = bounded(6, 0, 20)
    time_masks_per_second: float = bounded(0.7, 0)
    time_mask_frames: int = bounded(12, 0, 100)


@dataclass(frozen=True)
class NetworkSettings:
    kind: Literal["mlp", "trap", "ctc", "head"]  # a head is a small CTC network on a pretrained `encoder`
    epochs: float = bounded(3.0, 0.001)
    hidden: int | None = bounded(None, 8)  # by default 1024 for `mlp`, 500 for `trap` and otherwise 192
    learning_rate: float = bounded(0.002, 0)
    weight_decay: float = bounded(0.05, 0)
    seed: int = bounded(0, 0)
    # For a `head` or a teacher: a Whisper's name or folder, and how many of its layers are kept.
    encoder: str = "openai/whisper-small"
    encoder_revision: str | None = None
    encoder_layers: int = bounded(8, 1)
    # For a `head`: how many distorted copies of the speech they hear. An epoch goes through all the copies.
    copies: int = bounded(3, 1, 100)
    head_blocks: int = bounded(0, 0, 10)  # convolutions with perceptrons; they need hundreds of speakers
    head_share: float = bounded(1.0, 0.001, 1)  # of the utterances, that it learns from
    # The rest is for `ctc`. A head has `batch_seconds`, `dropout`, `longest_edge`, `int8` and the distortions
    # of the waveform too.
    design: Literal["conv", "lstm"] = "conv"
    layers: int = bounded(10, 1)
    lookahead: int = bounded(8, 0, 9)  # in frames of 40 ms
    units: Literal["phones", "pieces"] = "phones"
    pieces: int = bounded(128, 32, 1000)
    batch_seconds: float = bounded(64.0, 5)
    optimiser: Literal["muon", "adamw"] = "muon"
    state_loss: float = bounded(0.7, 0)  # the weight of a second output that learns the GMM's tied states
    teacher_loss: float = bounded(0.0, 0)  # that of a third, which learns the `encoder`'s states
    consistency: float = bounded(0.0, 0)  # the weight of agreement between two masked copies of each example
    dropout: float = bounded(0.1, 0, 0.9)
    start_from: str | None = (
        None  # a built-in model or a model directory, whose network gives the first weights
    )
    levelling: Literal["slow", "quick"] = "slow"  # how the features follow a change of level or channel
    longest_edge: float | None = bounded(None, 0)  # seconds of silence to keep around an utterance
    int8: bool = False  # quantise the exported matrices
    augmentation: AugmentationSettings = field(default_factory=AugmentationSettings)

    @property
    def width(self) -> int:
        return self.hidden or {
            "mlp": 1024,
            "trap": 500,
        }.get(self.kind, 192)
