"""Whether audio would be speech if it were read at another rate, or in another encoding."""

import numpy as np

from kws_plugin.audio.files.headerless import PLAIN_ENCODINGS, decode_samples, encode_samples
from kws_plugin.audio.formats import ENCODINGS, RawFormat
from kws_plugin.doubts.probe import Ear, Probe, without_pauses

_RATES = (8000, 16000, 48000, 24000, 32000)  # 22,050 and 44,100 Hz sound like their neighbours
_TRIED_SECONDS, _SURE_SECONDS = 1.6, 5.0
_SPEECH, _LEAST_PHONES = 1.15, 12  # the most confusion that speech has; and the fewest phones
# A header is seldom wrong, and a child sounds clearer when slowed down. Each is a least ratio of rates,
# and how much less the confusion must be.
_IF_BARE, _IF_STATED = (1.3, 0.35), (1.9, 0.6)
_SMOOTHER, _CLEARER, _SAMPLED_BYTES = 1.2, 0.1, 3 << 14
_LOUD_NOISE = 0.1  # the typical step from one sample to the next


def better_rate(samples: np.ndarray, rate: int, ear: Ear, confusion: float, is_bare: bool) -> int | None:
    """`confusion` is what was found at `rate`."""
    ratio, gain = _IF_BARE if is_bare else _IF_STATED
    others = [other for other in _RATES if max(other, rate) > ratio * min(other, rate)]
    return _rate_of_speech(samples, others, ear, confusion - gain)


def better_encoding(
    block: np.ndarray, rate: int, encoding: str, ear: Ear, confusion: float
) -> RawFormat | None:
    """Speech moves in small steps, and misread bytes do not. `block` has the shape (samples, channels)."""
    if encoding not in PLAIN_ENCODINGS:
        return None
    data, channels = encode_samples(block.ravel(), encoding), block.shape[1]
    start = max(0, len(data) - _SAMPLED_BYTES) // 2 // (12 * channels) * 12 * channels

    def read(part: bytes, other: str) -> np.ndarray:
        return decode_samples(part[: len(part) // (12 * channels) * 12 * channels], other)[::channels]

    steps = {other: _step(read(data[start : start + _SAMPLED_BYTES], other)) for other in PLAIN_ENCODINGS}
    if _SMOOTHER * steps[best := min(steps, key=steps.__getitem__)] >= steps[encoding]:
        return None
    rates = list(dict.fromkeys([ENCODINGS[best] or rate, rate, *_RATES]))
    true_rate = _rate_of_speech(np.nan_to_num(read(data, best)).clip(-1, 1), rates, ear, confusion - _CLEARER)
    return RawFormat(best, true_rate) if true_rate else None


def is_loud_noise(samples: np.ndarray) -> bool:
    """As compressed or misread bytes are, and no recording is."""
    return _LOUD_NOISE < _step(samples) < np.inf


def _step(samples: np.ndarray) -> float:
    """The geometric mean, in which pauses count as much as speech. Infinite if they cannot be samples."""
    if len(samples) < 2 or not 1e-4 < np.abs(samples).max() <= 4:
        return np.inf
    return float(np.exp(np.log(np.abs(np.diff(samples)) + 1e-5).mean()))


def _rate_of_speech(samples: np.ndarray, rates: list[int], ear: Ear, limit: float) -> int | None:
    """Each is tried on a little, and the best on more, by both networks."""
    sounds = {rate: without_pauses(samples, rate) for rate in rates}
    probes = {rate: Probe(ear, sound, rate) for rate, sound in sounds.items()}
    best = min(rates, key=lambda rate: probes[rate].first(_TRIED_SECONDS).confusion)
    if probes[best].first(_TRIED_SECONDS).confusion > _SPEECH + 0.4:
        return None
    for probe in (probes[best], Probe("fr" if ear == "en" else "en", sounds[best], best)):
        clarity = probe.first(_SURE_SECONDS)
        is_speech = clarity.is_speech and clarity.phones > _LEAST_PHONES
        if is_speech and clarity.confusion < min(limit, _SPEECH):
            return best
    return None
