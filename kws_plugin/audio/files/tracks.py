"""Which of a recording's or a stream's audio tracks is read."""

from collections.abc import Sequence
from typing import NamedTuple

from kws_plugin.audio.formats import ALL_TRACKS, DEFAULT_TRACK, FIRST_TRACK
from kws_plugin.errors import InputError


class Track(NamedTuple):
    language: str = ""  # as it is tagged
    is_default: bool = False
    is_aside: bool = False  # a commentary, or a description of the picture
    can_be_decoded: bool = True


class TrackChoice:
    """For one source. After an advert or a join, a track that was asked for may be gone: any then does.

    Args:
        name: what messages call the source.
        wanted: as in `RawFormat.track`. Of all tracks, this is the first.
    """

    def __init__(self, name: str, wanted: str | None = None) -> None:
        self._name, self.wanted = name, wanted
        self.tracks: Sequence[Track] = ()  # those that it was first made among
        self.index = 0  # of the one that it then took
        self._remark = ""

    @property
    def is_named(self) -> bool:
        return self.wanted not in (None, DEFAULT_TRACK, FIRST_TRACK)

    def among(self, tracks: Sequence[Track], first: int = 0) -> int:
        """The index of the track. `first` is the one that the container's own tables put first."""
        index = self._named(tracks) if self.is_named else None
        if index is None and self.is_named and not self.tracks:
            kind = self.wanted if str(self.wanted).isdecimal() else f"in {self.wanted!r}"
            raise InputError(self._name, f"there is no audio track {kind}: it has {listed(tracks)}")
        if index is None:
            index = first if self.wanted == FIRST_TRACK else _best(tracks, range(len(tracks)), first)
        if not self.tracks:
            self.tracks, self.index = tracks, index
            if len(tracks) > 1 and self.wanted is None:
                self._remark = (
                    f"of its audio tracks, {listed(tracks)}, only {index + 1} is read; --track picks others"
                )
        return index

    def take_remark(self) -> str:
        """What the user should hear of the choice, once."""
        remark, self._remark = self._remark, ""
        return remark

    def _named(self, tracks: Sequence[Track]) -> int | None:
        wanted = "1" if self.wanted == ALL_TRACKS else str(self.wanted)
        if wanted.isdecimal():
            return int(wanted) - 1 if 0 < int(wanted) <= len(tracks) else None
        if len(tracks) == 1 and not _tag(tracks[0].language):
            return 0
        tag, tags = _tag(wanted), [_tag(track.language) for track in tracks]
        exact = [index for index, other in enumerate(tags) if other == tag]
        near = [index for index, other in enumerate(tags) if other.split("-")[0] == tag.split("-")[0]]
        return _best(tracks, exact or near, 0) if near else None


def listed(tracks: Sequence[Track]) -> str:
    """As in `1 (eng) and 2 (fra)`."""
    *others, last = (label(index, track) for index, track in enumerate(tracks))
    return f"{', '.join(others)} and {last}" if others else f"only {last}"


def label(index: int, track: Track) -> str:
    return f"{index + 1} ({track.language})" if track.language not in ("", "und") else f"{index + 1}"


def _best(tracks: Sequence[Track], indices: Sequence[int], first: int) -> int:
    """As a player chooses."""
    return max(
        indices,
        key=lambda i: (tracks[i].can_be_decoded, tracks[i].is_default, not tracks[i].is_aside, i == first),
    )


def _tag(language: str) -> str:
    """`fr`, `fra` and `fre` are one language."""
    import langcodes  # few commands need it

    language = language.split(",")[0].strip().lower()
    try:
        return "" if language in ("", "und") else langcodes.standardize_tag(language)
    except ValueError:
        return language
