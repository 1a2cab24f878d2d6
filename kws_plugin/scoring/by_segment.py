"""A reference for a corpus that has transcripts and no word times."""

from collections.abc import Iterable
from typing import Any

from kws_plugin.scoring.nist import Excerpt, Word
from kws_plugin.scoring.reference import joined_excerpts
from kws_plugin.text.normalise import Language, is_fragment, is_hesitation


def segment_words(supervisions: Iterable[Any], language: Language) -> tuple[list[Excerpt], list[Word]]:
    """From lhotse's, with normalised texts. Each word has the times of its whole segment.

    So a hit is right if its segment says the term, as many times as it does. The segment stands as the
    speaker, so that no phrase runs from one into another.
    """
    excerpts, words = [], []
    for one in supervisions:
        place = one.recording_id, one.channel + 1, one.start, one.end
        excerpts.append(Excerpt(*place))
        for text in one.text.split():
            kind = "frag" if is_fragment(text) else "fp" if is_hesitation(text, language) else "lex"
            words.append(Word(*place, text, kind, one.id))
    return joined_excerpts(excerpts), words
