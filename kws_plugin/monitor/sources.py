"""What may be named as audio: a file, a folder, a pipe, standard input, a URL or the microphone."""

import os
import stat
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

from kws_plugin.audio.blocks import joined
from kws_plugin.audio.formats import RawFormat, completed
from kws_plugin.audio.live.microphone import open_microphone
from kws_plugin.audio.live.pipes import open_pipe
from kws_plugin.audio.reader import (
    Audio,
    is_headerless,
    list_recordings,
    open_audio,
    open_stream,
    refusals_of_all,
)
from kws_plugin.errors import InputError
from kws_plugin.files.addresses import masked, parse_address

STANDARD_INPUT, MICROPHONE = "-", "microphone"


@dataclass(frozen=True)
class Source:
    name: str  # as hits give it
    open: Callable[[threading.Event], Audio]  # the audio ends soon after that event is set
    is_live: bool = False  # it does not wait for its turn


def refusals(arguments: Iterable[str], raw: RawFormat | None) -> list[InputError]:
    """Why each cannot be opened; or nothing, if one may be. It is quick to ask before a model is loaded."""
    if any(argument == STANDARD_INPUT or parse_address(argument) for argument in arguments):
        return []
    return refusals_of_all(map(Path, arguments), raw)


def microphone(device: str | None, patience: float) -> Source:
    return Source(MICROPHONE, lambda stop: open_microphone(device, stop, patience), is_live=True)


def list_sources(
    arguments: Iterable[str], raw: RawFormat | None, patience: float, report: Callable[[InputError], None]
) -> Iterator[Source]:
    """A folder gives the recordings below it.

    Args:
        arguments: paths, URLs, and `-` for standard input.
        raw: how audio with no header is stored.
        patience: for how many seconds to try to reconnect to a URL.
        report: is told of a folder with no audio.
    """
    for argument in arguments:
        if argument == STANDARD_INPUT:
            yield Source(argument, lambda stop: _standard_input(raw, stop), is_live=True)
        elif parse_address(argument):
            yield _url(argument, patience, raw.track if raw else None)
        elif Path(argument).is_dir():
            yield from (_file(str(path), raw) for path in list_recordings([Path(argument)], report, raw))
        else:
            yield _file(argument, raw)


def _url(url: str, patience: float, track: str | None) -> Source:
    def connect(stop: threading.Event) -> Audio:
        from kws_plugin.audio.live.urls import open_url  # FFmpeg is slow to load

        return open_url(url, stop, patience, track)

    return Source(masked(url), connect, is_live=True)


def _file(name: str, raw: RawFormat | None) -> Source:
    def open_named_pipe(stop: threading.Event) -> Audio:
        given = raw or RawFormat()
        if is_headerless(Path(name), raw):
            stored = RawFormat(*completed(given, Path(name).suffix, name))
        else:
            stored = RawFormat(track=given.track)
        return open_pipe(lambda: os.open(name, os.O_RDONLY), name, stored, stop)

    if Path(name).is_fifo():
        return Source(name, open_named_pipe, is_live=True)
    return Source(name, lambda stop: _until(stop, open_audio(Path(name), raw)))


def _standard_input(raw: RawFormat | None, stop: threading.Event) -> Audio:
    descriptor, name = os.dup(sys.stdin.fileno()), "standard input"
    if stat.S_ISREG(os.fstat(descriptor).st_mode):
        return _until(stop, open_stream(open(descriptor, "rb"), name, raw))
    return open_pipe(lambda: descriptor, name, raw, stop)


def _until(stop: threading.Event, audio: Audio) -> Audio:
    return replace(audio, blocks=takewhile(lambda _: not stop.is_set(), joined(audio.blocks, audio.rate)))
