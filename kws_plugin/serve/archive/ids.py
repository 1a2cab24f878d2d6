"""Ids of recordings and of their hits. They last across restarts and servers, and can name no path."""

import hashlib
import os
import re
from typing import NamedTuple

from kws_plugin.archive.hit import IndexedRecording

_HIT = re.compile(r"([0-9a-f]{14})([0-9a-f]{2})([0-9a-f]{7})([0-9a-f]{3})[0-9a-f]{6}")


class Place(NamedTuple):
    recording: str  # its id
    channel: int
    start: float
    end: float


def recording_id(recording: IndexedRecording) -> str:
    """Its length counts, so that the ids of hits in a file do not pass to another that takes its path."""
    return _digest(os.fsencode(f"{recording.seconds} {recording.file}"), 7)


def hit_id(place: Place, query: str) -> str:
    """It has 32 hexadecimal digits, as a stored hit's has, and `place_of` reads it."""
    start, length = round(100 * place.start), min(round(100 * (place.end - place.start)), 0xFFF)
    term = _digest(" ".join(query.casefold().split()).encode(errors="replace"), 3)
    return f"{place.recording}{place.channel:02x}{start:07x}{length:03x}{term}"


def place_of(text: str) -> Place | None:
    if not (match := _HIT.fullmatch(text)):
        return None
    channel, start, length = (int(digits, 16) for digits in match.groups()[1:])
    return Place(match[1], channel, start / 100, (start + length) / 100)


def _digest(data: bytes, size: int) -> str:
    return hashlib.blake2b(data, digest_size=size).hexdigest()
