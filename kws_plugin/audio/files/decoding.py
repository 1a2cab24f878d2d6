"""Takes each part of a recording to the decoder that can read all of it."""

from collections.abc import Iterator

from kws_plugin.audio.files.parts import Part, parts_of
from kws_plugin.audio.files.sndfile import decode_whole, open_whole
from kws_plugin.audio.files.source import Source
from kws_plugin.audio.files.timeline import Clock, Event, Remark, Sound
from kws_plugin.audio.files.tracks import Track, TrackChoice
from kws_plugin.audio.formats import CONTAINER_SUFFIXES
from kws_plugin.errors import InputError

_PADDING = 1024  # bytes after the samples that are not worth a warning


class Decoding:
    """The events of all the parts. `length` is set by the first sound, if libsndfile reads the whole file."""

    def __init__(self, source: Source, suffix: str, choice: TrackChoice) -> None:
        self._source, self._hint = source, f"audio{suffix}" if suffix in CONTAINER_SUFFIXES else ""
        self._choice = choice
        self.length: int | None = None

    def __iter__(self) -> Iterator[Event]:
        has_sound, refusal = False, None
        for part in parts_of(self._source):
            part.name, is_silent = self._hint, True
            try:
                for event in self._events(part):
                    is_silent = is_silent and not isinstance(event, Sound)
                    yield event
                cause = "there are no samples"
            except InputError as error:
                if error.place or not (has_sound or (part.joins.kind and self._has_more(part))):
                    raise  # reading failed, or there is nothing else to read
                cause, refusal = error.cause, refusal or error
            has_sound = has_sound or not is_silent
            if is_silent and part.size() > _PADDING:
                yield Remark(f"{part.size()} bytes are skipped at {{time}}, and not timed: {cause}")
            if part.size() and part.unread > _PADDING:
                yield Remark(f"{part.unread} bytes after the samples are skipped at {{time}}")
        if refusal and not has_sound:
            raise refusal

    def _has_more(self, part: Part) -> bool:
        return bool(self._source.at(part.next_start() or part.start + part.size(), 1))

    def _events(self, part: Part) -> Iterator[Event]:
        done: float | None = 0.0
        if sound := open_whole(part):
            self._choice.among([Track()])
            if not part.start and not self._has_more(part):
                self.length = sound.frames
            if (done := (yield from decode_whole(sound, part))) is None:
                return
        from kws_plugin.audio.files.containers import (
            decode_part,  # slow to load, and most files do not need it
        )

        events = decode_part(part, self._source.name, self._choice)
        yield from _after(done, events) if done else events


def _after(seconds: float, events: Iterator[Event]) -> Iterator[Event]:
    """Takes over from libsndfile, which stops at the first damage and drops the block that holds it."""
    decoded, is_resumed = 0.0, False
    for event in events:
        if is_resumed or not isinstance(event, Sound):
            yield event
        else:
            start = decoded if event.stamp is None else event.stamp
            decoded = start + event.seconds
            if decoded > seconds:
                is_resumed, cut = True, max(0, round((seconds - start) * event.rate))
                yield Clock(seconds)
                is_lost = event.after_damage or start > seconds + 0.001
                yield Sound(event.samples[cut:], event.rate, start + cut / event.rate, is_lost)
