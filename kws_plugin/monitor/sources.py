"""What may be named as audio: a file, a folder, a pipe, standard input, a URL or the microphone."""

import os
import stat
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

from kws_plugin.audio.formats import RawFormat, completed
from kws_plugin.audio.live.microphone import open_microphone
from kws_plugin.audio.live.pipes import stoppable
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
_SCHEMES = ("http", "https", "rtsp", "rtsps", "rtmp", "rtmps")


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


def microphone(device: str | None) -> Source:
    return Source(MICROPHONE, lambda stop: open_microphone(device, stop), is_live=True)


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
        elif address := parse_address(argument):
            yield _url(argument, address.scheme, patience)
        elif Path(argument).is_dir():
            yield from (_file(str(path), raw) for path in list_recordings([Path(argument)], report, raw))
        else:
            yield _file(argument, raw)


def _url(url: str, scheme: str, patience: float) -> Source:
    name = masked(url)

    def connect(stop: threading.Event) -> Audio:
        if scheme not in _SCHEMES:
            raise InputError(name, f"a URL should start with one of {', '.join(_SCHEMES)}")
        from kws_plugin.audio.live.urls import open_url  # FFmpeg is slow to load

        return open_url(scheme + url[len(scheme) :], name, stop, patience)

    return Source(name, connect, is_live=True)


def _file(name: str, raw: RawFormat | None) -> Source:
    def open_pipe(stop: threading.Event) -> Audio:
        try:
            descriptor = os.open(name, os.O_RDONLY | os.O_NONBLOCK)  # or it would wait for a writer
        except OSError as error:
            raise InputError(name, error.strerror or str(error)) from error
        is_bare = is_headerless(Path(name), raw)
        stored = RawFormat(*completed(raw or RawFormat(), Path(name).suffix, name)) if is_bare else None
        return open_stream(stoppable(descriptor, stop), name, stored)

    if Path(name).is_fifo():
        return Source(name, open_pipe, is_live=True)
    return Source(name, lambda stop: _until(stop, open_audio(Path(name), raw)))


def _standard_input(raw: RawFormat | None, stop: threading.Event) -> Audio:
    descriptor, name = os.dup(sys.stdin.fileno()), "standard input"
    if stat.S_ISREG(os.fstat(descriptor).st_mode):
        return _until(stop, open_stream(open(descriptor, "rb"), name, raw))
    return open_stream(stoppable(descriptor, stop), name, raw)


def _until(stop: threading.Event, audio: Audio) -> Audio:
    return replace(audio, blocks=takewhile(lambda _: not stop.is_set(), audio.blocks))
