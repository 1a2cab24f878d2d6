"""Float samples that cannot be sound. One of them would deafen a model for the rest of the recording."""

import numpy as np

_FULL_SCALE = 4.0  # a lossy codec overshoots 1
_LARGEST = 2.0**32  # some programs store floats on the scale of integers
_ABOVE_NEIGHBOURS, _NEIGHBOURS = 100, np.arange(-16, 17)


def find_spikes(samples: np.ndarray) -> np.ndarray | None:
    """Whether each is no number, or is past full scale and far above those around it; None if none is."""
    if not samples.size or (samples.max() <= _FULL_SCALE and samples.min() >= -_FULL_SCALE):
        return None
    sizes = np.abs(samples).reshape(len(samples), -1)
    spikes = ~(sizes <= _LARGEST)
    sizes[spikes] = 0
    times, channels = np.nonzero(sizes > _FULL_SCALE)
    if len(times) > len(sizes) // 4:  # the whole is that loud, so most need no closer look
        is_sudden = sizes[times, channels] > _ABOVE_NEIGHBOURS * sizes[times - 1, channels]
        times, channels = times[is_sudden], channels[is_sudden]
    around = sizes[(times[:, None] + _NEIGHBOURS) % len(sizes), channels[:, None]]
    spikes[times, channels] = sizes[times, channels] > _ABOVE_NEIGHBOURS * np.median(around, axis=1)
    return spikes.reshape(samples.shape) if spikes.any() else None
