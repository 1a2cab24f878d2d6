"""A microphone, through PortAudio."""

import logging
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from kws_plugin.audio.live.relay import Relay
from kws_plugin.audio.reader import Audio
from kws_plugin.errors import InputError

_NAME, _BLOCK_SECONDS = "the microphone", 0.08
log = logging.getLogger(__name__)


def open_microphone(device: str | None, stop: threading.Event) -> Audio:
    """One channel at the device's own rate, until `stop` is set.

    Args:
        device: its number, or a part of its name; by default the system's choice.
        stop: ends the audio, once what has been recorded is given.
    """
    try:
        import sounddevice
    except ModuleNotFoundError as error:
        raise InputError(_NAME, "sounddevice is missing: in the clone, run pip install '.[mic]'") from error
    except OSError as error:
        raise InputError(
            _NAME, "PortAudio is missing: install it, as in apt install libportaudio2"
        ) from error
    relay, chosen, taken = Relay(stop), int(device) if device and device.isdecimal() else device, 0

    def take(samples: np.ndarray, count: int, _: object, status: Any) -> None:
        nonlocal taken
        if status.input_overflow:
            log.warning("%s lost audio at %.2f s, so later times are early", _NAME, taken / rate)
        taken += count
        relay.put(samples.copy())
        if stop.is_set():
            raise sounddevice.CallbackStop

    def ended() -> None:
        relay.close(None if stop.is_set() else InputError(_NAME, f"it stopped after {taken / rate:.2f} s"))

    try:
        rate = round(sounddevice.query_devices(chosen, "input")["default_samplerate"])
        stream = sounddevice.InputStream(
            rate, round(_BLOCK_SECONDS * rate), chosen, 1, "float32", callback=take, finished_callback=ended
        )
        stream.start()
    except (sounddevice.PortAudioError, ValueError) as error:
        inputs = [f"{d['index']} {d['name']}" for d in sounddevice.query_devices() if d["max_input_channels"]]
        choice = f"the inputs are: {', '.join(inputs)}" if inputs else "this machine has no input"
        raise InputError(_NAME, f"it cannot be opened ({error}); {choice}") from error

    def blocks() -> Iterator[np.ndarray]:
        try:
            yield from relay
        finally:
            stream.close()

    log.info("listening to %s; Ctrl-C stops", _NAME)
    return Audio(_NAME, rate, 1, blocks())
