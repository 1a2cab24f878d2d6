"""The options that say how audio is read: how it is stored if it has no header, and which track."""

import functools
from collections.abc import Callable
from typing import Any

import click

from kws_plugin.audio.formats import ENCODINGS, MAX_CHANNELS, RawFormat


def raw_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --rate, --encoding, --channels and --track. The command gets `raw`: None if none is given."""

    @click.option(
        "--rate",
        type=int,
        metavar="HZ",
        help="Standard input, and any file with no header, is raw 16-bit mono PCM at this rate.",
    )
    @click.option(
        "--encoding",
        type=click.Choice(list(ENCODINGS), case_sensitive=False),
        help="Such audio has this encoding instead.",
    )
    @click.option(
        "--channels", type=click.IntRange(1, MAX_CHANNELS), metavar="N", help="It has N interleaved channels."
    )
    @click.option(
        "--track",
        metavar="N|CODE|all",
        help="The audio track, by number or language, or all; by default the one that a player takes.",
    )
    @functools.wraps(command)
    def described(
        rate: int | None, encoding: str | None, channels: int | None, track: str | None, **others: Any
    ) -> None:
        raw = RawFormat(encoding, rate, channels, track and track.lower().replace("_", "-"))
        command(raw=None if raw == RawFormat() else raw, **others)

    return described
