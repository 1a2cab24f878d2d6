"""Simulated telephone calls."""

import io

import numpy as np
import scipy.fft
import scipy.signal
import soundfile
import soxr

CODECS = ("GSM610", "NMS_ADPCM_16", "IMA_ADPCM")  # as libsndfile names them
_MU = 255
_LEVEL = 0.05
_NOISE_DB, _VOICE_DB = 10, 12  # below the speech, on a noisy line


def telephone(
    samples: np.ndarray, rate: int, low: float = 300, high: float = 3400, codec: str | None = None
) -> np.ndarray:
    """Through a band-pass filter and 8-bit mu-law or one of the `CODECS` at 8 kHz, and back to `rate`."""
    band = scipy.signal.butter(3, [low, high], "bandpass", fs=8000, output="sos")
    narrow = np.clip(scipy.signal.sosfilt(band, soxr.resample(samples, rate, 8000)), -1, 1).astype(np.float32)
    if codec:
        data = io.BytesIO()
        soundfile.write(data, narrow, 8000, codec, format="WAV")
        return soxr.resample(
            soundfile.read(io.BytesIO(data.getvalue()), len(narrow), dtype="float32")[0], 8000, rate
        )
    step = np.float32(np.log1p(_MU) / 127)
    coded = np.sign(narrow) * np.expm1(np.rint(np.log1p(_MU * np.abs(narrow)) / step) * step) / _MU
    return soxr.resample(coded, 8000, rate)


def speakerphone(samples: np.ndarray, rate: int, seed: int) -> np.ndarray:
    """By telephone from across a room: an echo of 0.2 to 0.45 s, and a rumble 10 to 20 dB down."""
    if not samples.any():
        return samples
    rng = np.random.default_rng(seed)
    length = int(rate * rng.uniform(0.2, 0.45))
    room = rng.standard_normal(length) * np.exp(-6.9 * np.arange(length) / length)
    room *= rng.uniform(0.4, 0.8) / np.linalg.norm(room)
    room[0] = 1
    heard = scipy.signal.fftconvolve(samples, room)[: len(samples)]
    noise = scipy.signal.lfilter([1], [1, -0.9], rng.standard_normal(len(heard)))
    heard = heard + noise * heard.std() / noise.std() * 10 ** (-rng.uniform(10, 20) / 20)
    return telephone((heard * _LEVEL / heard.std()).astype(np.float32), rate)


def noisy_line(samples: np.ndarray, rate: int, other_voice: np.ndarray, seed: int) -> np.ndarray:
    """By telephone, with pink noise 10 dB and the other voice 12 dB below the speech."""
    if not (samples.any() and other_voice.any()):
        return samples
    size = scipy.fft.next_fast_len(len(samples), real=True)
    white = scipy.fft.rfft(np.random.default_rng(seed).standard_normal(size))
    pink = scipy.fft.irfft(white / np.sqrt(np.maximum(scipy.fft.rfftfreq(size, 1 / rate), 20)), size)
    # Levels are set within the line's band, where they count.
    speech, noise, voice = (
        telephone((sound * _LEVEL / _speech_level(sound, rate)).astype(np.float32), rate)
        for sound in (samples, pink, other_voice)
    )
    for sound, decibels in ((noise, _NOISE_DB), (voice, _VOICE_DB)):
        sound *= _LEVEL / _speech_level(sound, rate) * 10 ** (-decibels / 20)
    speech *= _LEVEL / _speech_level(speech, rate)
    return np.asarray(speech + np.resize(noise, len(speech)) + np.resize(voice, len(speech)))


def _speech_level(samples: np.ndarray, rate: int) -> float:
    """The root mean square, without the pauses: frames that are 20 dB under the mean."""
    hop = rate // 50
    powers = np.add.reduceat(np.square(samples, dtype=float), np.arange(0, len(samples), hop)) / hop
    return float(np.sqrt(powers[powers >= powers.mean() / 100].mean()))
