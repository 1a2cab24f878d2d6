"""What a file's name says of its audio. It imports nothing heavy, since the command's options need it."""

import re
from dataclasses import dataclass
from typing import Self

from kws_plugin.errors import InputError

MIN_RATE, MAX_RATE, MAX_CHANNELS = 4000, 384_000, 64
# The encodings of headerless audio, each with its usual rate if it has one.
ENCODINGS = dict.fromkeys(["s16le", "s16be", "s24le", "s32le", "f32le", "u8", "s8"]) | {
    "ulaw": 8000,
    "alaw": 8000,
    "vox": 8000,
    "gsm": 8000,
    "g722": 16000,
    "g729": 8000,
}
ALL_TRACKS, DEFAULT_TRACK = "all", "default"
FIRST_TRACK = "first"  # what an index holds of a recording, unless it names another


@dataclass(frozen=True)
class RawFormat:
    """What a file does not say for itself: how headerless audio is stored, and which track is meant.

    A field that is None is left to the file.

    Args:
        encoding: One of `ENCODINGS`.
        rate: Samples a second in each channel, in Hz.
        channels: How many channels are interleaved.
        track: Of several audio tracks: its number from 1, its language's code, or `all`.
    """

    encoding: str | None = None
    rate: int | None = None
    channels: int | None = None
    track: str | None = None

    def __post_init__(self) -> None:
        if self.track is not None and not re.fullmatch(r"[1-9][0-9]{0,3}|[a-z][a-z0-9-]{1,20}", self.track):
            cause = "expected a number from 1, a language's code such as fr, or all"
            raise InputError(f"the track {self.track[:40]!r}", cause)

    def __str__(self) -> str:
        stored = f"{self.encoding or ''}/{self.rate or ''}/{self.channels or ''}"
        return f"{stored}/{self.track}" if self.track else stored

    @classmethod
    def parse(cls, text: str) -> Self:
        """The inverse of `str`. Empty text says nothing."""
        encoding, rate, channels, track = [*text.split("/"), "", "", ""][:4]
        return cls(
            encoding or None, int(rate) if rate else None, int(channels) if channels else None, track or None
        )


def describes_samples(raw: RawFormat | None) -> bool:
    return raw is not None and (raw.encoding, raw.rate, raw.channels) != (None, None, None)


def _suffixes(names: str) -> frozenset[str]:
    return frozenset(f".{name}" for name in names.split())


CONTAINER_SUFFIXES = _suffixes(
    "wav wave wav16 wav49 bwf w64 rf64 sph nist flac opus ogg oga ogx spx mp3 mp2 mp1 mpa mpga m4a m4b m4r"
    " aac adts latm loas ac3 eac3 ec3 dts aif aiff aifc au snd caf amr awb 3ga wma wv ape tta tak mpc shn voc"
    " dss qcp oma ra mka weba f4a mp4 m4v mkv mov qt webm avi divx wmv asf flv f4v mpg mpeg mpe m2p vob vro"
    " ts mts m2ts m2t trp mxf gxf dv ogv ogm 3gp 3gpp 3g2 rm rmvb wtv nut"
)
# As Asterisk, FreeSWITCH and SoX name their files.
HEADERLESS_SUFFIXES = {
    **dict.fromkeys(_suffixes("ulaw ul ulw mu mulaw pcmu g711u"), RawFormat("ulaw")),
    **dict.fromkeys(_suffixes("alaw al alw pcma g711a"), RawFormat("alaw")),
    **dict.fromkeys(_suffixes("sln slin"), RawFormat("s16le", 8000)),
    **{f".sln{khz}": RawFormat("s16le", khz * 1000) for khz in (12, 16, 24, 32, 48, 96, 192)},
    ".sln44": RawFormat("s16le", 44100),
    **{f".{name}": RawFormat(name) for name in ("vox", "gsm", "g722", "g729")},
}
# Programs disagree on what these hold: Asterisk's .pcm is mu-law, and most others' is 16-bit.
AMBIGUOUS_SUFFIXES = _suffixes("raw pcm s16 sw l16")
# Some recorders give these to headerless audio. A file with any other container's suffix is never read so.
MISUSED_SUFFIXES = _suffixes("wav wave au snd")
SUFFIXES = CONTAINER_SUFFIXES | frozenset(HEADERLESS_SUFFIXES) | AMBIGUOUS_SUFFIXES
HOW_TO_PASS_RAW = "give --rate for 16-bit PCM, as in --rate 8000, or --encoding, as in --encoding ulaw"


def completed(raw: RawFormat, suffix: str, name: str) -> tuple[str, int, int]:
    """The encoding, rate and channels: as `raw` says, or else as the suffix implies."""
    implied = HEADERLESS_SUFFIXES.get(suffix.lower(), RawFormat())
    encoding = raw.encoding or implied.encoding or "s16le"
    if encoding not in ENCODINGS:
        raise InputError(name, f"the encoding {encoding!r} is not one of {', '.join(ENCODINGS)}")
    rate = (implied.rate or ENCODINGS[encoding]) if raw.rate is None else raw.rate
    if rate is None:
        raise InputError(name, f"this audio has no header: {HOW_TO_PASS_RAW}")
    check_rate(rate, name)
    return encoding, rate, raw.channels or 1


def check_rate(rate: int, source: str) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(source, f"the rate, {rate} Hz, is outside {MIN_RATE} to {MAX_RATE}")
