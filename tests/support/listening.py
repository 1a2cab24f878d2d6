"""What comes of a URL."""

import threading
from dataclasses import replace

import numpy as np

from kws_plugin import InputError
from kws_plugin.audio.live.urls import open_url
from tests.support.markers import beep_times


def received(url, patience=0, track=None):
    """The time of each beep, the seconds in all, and the error that it ended with."""
    audio, blocks, failure = open_url(url, threading.Event(), patience, track), [], ""
    try:
        blocks.extend(audio.blocks)
    except InputError as error:
        failure = str(error)
    samples = np.concatenate(blocks)
    return beep_times(replace(audio, blocks=iter([samples]))), len(samples) / audio.rate, failure
