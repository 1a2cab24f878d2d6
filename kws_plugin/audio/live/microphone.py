"""A microphone, through PortAudio."""

import logging
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from kws_plugin.audio.files.timeline import Event, Remark, Sound
from kws_plugin.audio.live.following import GoneError, Heard, Piece, follow
from kws_plugin.audio.live.progress import Line
from kws_plugin.audio.reader import Audio
from kws_plugin.errors import InputError

_NAME, _BLOCK_SECONDS = "the microphone", 0.08
log = logging.getLogger(__name__)


def open_microphone(device: str | None, stop: threading.Event, patience: float = 0) -> Audio:
    """One channel at the device's own rate, until `stop` is set.

    Args:
        device: its number, or a part of its name; by default the system's choice.
        stop: ends the audio, once what has been recorded is given.
        patience: for how many seconds to try to open it again, should it stall.
    """
    try:
        import sounddevice
    except ModuleNotFoundError as error:
        raise InputError(_NAME, "sounddevice is missing: in the clone, run pip install '.[mic]'") from error
    except OSError as error:
        raise InputError(
            _NAME, "PortAudio is missing: install it, as in apt install libportaudio2"
        ) from error
    chosen = int(device) if device and device.isdecimal() else device
    audio = follow(partial(_pieces, sounddevice, chosen), _NAME, stop, patience)
    log.info("listening to %s; Ctrl-C stops", _NAME)
    return audio


def _pieces(sounddevice: Any, device: int | str | None, heard: Heard, line: Line) -> Iterator[Piece]:
    audio, count = heard.lay(_recorded(sounddevice, device, line)), 0
    for block in audio.blocks:
        count += len(block)
        yield Piece(block, audio.rate, time.monotonic())
    if not line.cut.is_set():
        raise GoneError(_NAME, f"it stopped after {heard.start + count / audio.rate:.2f} s")


def _recorded(sounddevice: Any, device: int | str | None, line: Line) -> Iterator[Event]:
    events = queue.SimpleQueue[Event | None]()
    line.hang_up = end = partial(events.put, None)

    def take(samples: np.ndarray, _count: int, _time: object, status: Any) -> None:
        if status.input_overflow:
            events.put(Remark("it lost audio at {time}, so later times are early"))
        events.put(Sound(samples.copy(), rate))

    try:
        rate = round(sounddevice.query_devices(device, "input")["default_samplerate"])
        stream = sounddevice.InputStream(
            rate, round(_BLOCK_SECONDS * rate), device, 1, "float32", callback=take, finished_callback=end
        )
        stream.start()
    except (sounddevice.PortAudioError, ValueError) as error:
        inputs = [f"{d['index']} {d['name']}" for d in sounddevice.query_devices() if d["max_input_channels"]]
        choice = f"the inputs are: {', '.join(inputs)}" if inputs else "this machine has no input"
        raise InputError(_NAME, f"it cannot be opened ({error}); {choice}") from error
    with closing(stream):
        while not (line.cut.is_set() and events.empty()) and (event := events.get()) is not None:
            yield event
