"""English as people say it in a conversation, for the trigram. Novels have few of a call's words."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

_TURN, _TAG = re.compile(r'text = "(.+)"'), re.compile(r"<[^>]*>")
_SENTENCE_END = re.compile(r"(?<=[.?!])\s+")
_DIALOGUES_EVERY = 6  # they repeat themselves


def _turns(sources: Path) -> Iterator[str]:
    for path in sorted(sources.glob("consultations/transcripts/*.TextGrid")):
        yield from (_TAG.sub("", turn) for turn in _TURN.findall(path.read_text(encoding="utf-8")))
    for path in sorted(sources.glob("dialogues/[dt]*/dialogues_*.json")):
        for dialogue in json.loads(path.read_text(encoding="utf-8"))[::_DIALOGUES_EVERY]:
            yield from (turn["utterance"] for turn in dialogue["turns"])


def spoken_text(sources: Path) -> str:
    """A sentence a line: transcribed consultations, and requests to twenty kinds of service."""
    return "".join(
        f"{sentence}\n"
        for turn in _turns(sources)
        for sentence in _SENTENCE_END.split(turn)
        if sentence.strip()
    )
