"""Transcriber's `.trs`, as ESTER and EPAC use it."""

from bisect import bisect
from dataclasses import dataclass, field
from pathlib import Path

from kws_plugin.corpus.flaws import Flaws
from kws_plugin.corpus.segment import Segment, declared_language
from kws_plugin.errors import InputError
from kws_plugin.files.xml import Element, read_xml


@dataclass
class _Stretch:
    """The text from one <Sync> to the next."""

    start: float
    line: int
    parts: list[str] = field(default_factory=list)
    ignored: bool = False


def read_trs(path: Path) -> list[Segment]:
    """A segment per <Sync>, but none for overlaps, `nontrans` sections and foreign speech."""
    root = read_xml(path, "Trans")
    speakers = {speaker.get("id"): speaker for speaker in root.find("Speaker")}
    segments, language = [], declared_language(root.get("xml:lang"))
    with Flaws() as flaws:
        for section in root.find("Section"):
            if section.get("type") == "nontrans":
                continue
            in_foreign_speech = False
            for turn in section.find("Turn"):
                with flaws.place():
                    stretches, in_foreign_speech = _split_turn(turn, in_foreign_speech, flaws)
                    if len(turn.get("speaker").split()) <= 1:
                        segments += _segments(turn, stretches, speakers, language, flaws)
    return segments


def _sound_times(turn: Element, flaws: Flaws) -> dict[int, float]:
    """By place in the turn, as many of its <Sync>s as are in order. The text runs on over the others."""
    times, start = {}, turn.number("startTime")
    for place, item in enumerate(turn.content):
        if isinstance(item, Element) and item.tag == "Sync":
            try:
                times[place] = item.number("time"), item
            except InputError as error:
                flaws.mend(error)
    # The longest run that never falls, found backwards so that of two in conflict the first stays.
    heads, following = list[int](), dict[int, int | None]()
    for place in reversed([place for place, (time, _) in times.items() if time >= start]):
        length = bisect(heads, -times[place][0], key=lambda head: -times[head][0])
        following[place], heads[length : length + 1] = heads[length - 1] if length else None, [place]
    sound, head = {}, heads[-1] if heads else None
    while head is not None:
        sound[head], head = times.pop(head)[0], following[head]
    for time, sync in times.values():
        flaws.mend(sync.error(f"<Sync> at {time} s is out of order, so its text joins the text before it"))
    return sound


def _split_turn(turn: Element, in_foreign_speech: bool, flaws: Flaws) -> tuple[list[_Stretch], bool]:
    stretches = [_Stretch(turn.number("startTime"), turn.line, ignored=in_foreign_speech)]
    times = _sound_times(turn, flaws)
    for place, item in enumerate(turn.content):
        if isinstance(item, str):
            stretches[-1].parts.append(item)
        elif place in times and times[place] > stretches[-1].start:
            stretches.append(_Stretch(times[place], item.line, ignored=in_foreign_speech))
        elif item.tag == "Event" and item.get("type") == "language":
            stretches[-1].ignored = True
            if item.get("extent") in ("begin", "end"):
                in_foreign_speech = item.get("extent") == "begin"
        else:
            stretches[-1].parts.append(" ")
    return stretches, in_foreign_speech


def _segments(
    turn: Element, stretches: list[_Stretch], speakers: dict[str, Element], language: str | None, flaws: Flaws
) -> list[Segment]:
    start, end = stretches[0].start, turn.number("endTime")
    if not 0 <= start <= end:
        raise turn.error(f"the turn's times, {start} to {end}, are negative or run backwards")
    recording = turn.source.stem
    name, gender = f"{recording}_unknown", None
    if (speaker_id := turn.get("speaker")) and speaker_id not in speakers:
        flaws.mend(turn.error(f"the speaker {speaker_id!r} is not among <Speakers>"))
        name = f"{recording}_{speaker_id}"
    elif speaker_id:
        speaker = speakers[speaker_id]
        name = "_".join(speaker.get("name").split()) or speaker_id
        if speaker.get("scope") == "local":  # "speaker#1" is someone else in every show
            name = f"{recording}_{name}"
        gender = speaker.get("type") if speaker.get("type") in ("male", "female") else None
    details = {"bandwidth": turn.get("channel"), "mode": turn.get("mode"), "condition": turn.get("channel")}
    details = {key: value for key, value in details.items() if value}
    # Converters from other editors leave a <Sync> past the end of its turn: the turn then lasts until it.
    ends = [stretch.start for stretch in stretches[1:]] + [end]
    if (last := stretches[-1]).start >= end and "".join(last.parts).strip() and not last.ignored:
        flaws.leave_out(InputError(turn.source, f"text at {last.start} s, where its turn is over", last.line))
    return [
        Segment(
            recording,
            stretch.start,
            stretch_end,
            " ".join("".join(stretch.parts).split()),
            name,
            turn.source,
            stretch.line,
            gender=gender,
            language=language,
            details=details,
        )
        for stretch, stretch_end in zip(stretches, ends, strict=True)
        if not stretch.ignored and stretch_end > stretch.start
    ]
