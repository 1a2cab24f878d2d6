"""How sure Whisper is of each word that it wrote, and what it nearly wrote instead."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.rescore.rescorer import Word
from kws_plugin.whisper.model import Whisper
from kws_plugin.whisper.transcript import Branch, Transcript

_RIVALS_A_WORD = 0.8  # that are followed up, on average
_LONGEST_RIVAL, _FOLLOWING = 4, 2  # tokens
_MOST_CONTEXT_COST = 3.0  # in nats: the words after a rival may be as wrong as the one that it replaces


class _Rival(NamedTuple):
    word: int
    place: int  # of the token that it replaces
    tokens: list[int]


class Rivals:
    def __init__(self, whisper: Whisper, transcript: Transcript) -> None:
        self._whisper, self._transcript = whisper, transcript

    def weighed(self, words: Sequence[Word]) -> list[Word]:
        """Some of the transcript's words, with their probabilities and their rivals."""
        (own, first_tokens), transcript, weighed = self._first_tokens(words), self._transcript, []
        rivals = self._completed(words, first_tokens)
        for number, word in enumerate(words):
            span, others = slice(word.first_token, word.end_token), dict[str, float]()
            for rival, ratio in rivals:
                if rival.word == number:
                    text = self._text(
                        transcript.tokens[word.first_token : rival.place] + rival.tokens
                    ).strip()
                    others[text] = others.get(text, 0) + float(np.exp(transcript.scores[span].sum() + ratio))
            probability = float(np.exp(own[span].sum()))
            total = max(probability + sum(others.values()), 1)
            weighed.append(
                word._replace(
                    probability=probability / total, rivals={t: p / total for t, p in others.items()}
                )
            )
        return weighed

    def _text(self, tokens: list[int]) -> str:
        return str(self._whisper.tokenizer.decode(tokens))

    def _goes_on(self, token: int) -> bool:
        """Whether it continues a word."""
        piece = self._text([token])
        return piece[:1].isalnum() or (piece[:1] == "'" and len(piece) > 1)

    def _first_tokens(self, words: Sequence[Word]) -> tuple[np.ndarray, list[_Rival]]:
        """The log probability of each token, where case and punctuation do not count; and the best rivals."""
        transcript = self._transcript
        tokens, own, rivals = transcript.tokens, np.exp(transcript.scores), []
        owners = {
            place: n for n, word in enumerate(words) for place in range(word.first_token, word.end_token)
        }
        ends, for_words = {word.end_token: n for n, word in enumerate(words)}, np.ones(len(tokens))
        for (place, token), score in sorted(transcript.rivals.items(), key=lambda pair: -pair[1]):
            piece = self._text([token])
            if piece.lower() == self._text([tokens[place]]).lower():
                own[place] += np.exp(score)
            elif self._goes_on(token) and place in ends:
                rivals.append(_Rival(ends[place], place, [token]))
            elif not any(map(str.isalnum, piece)):
                for_words[place] -= np.exp(score) * (token != self._whisper.end)
            elif place in owners:
                rivals.append(_Rival(owners[place], place, [token]))
        return np.log(np.minimum(own / for_words, 1) + 1e-12), rivals[
            : 2 + round(_RIVALS_A_WORD * len(words))
        ]

    def _completed(self, words: Sequence[Word], rivals: list[_Rival]) -> list[tuple[_Rival, float]]:
        """Each as a whole word, with its log-ratio to the word that was written."""
        transcript, done = self._transcript, []
        while rivals:
            ends = [words[rival.word].end_token for rival in rivals]
            branches = [
                Branch(rival.place, rival.tokens + transcript.tokens[end : end + _FOLLOWING])
                for rival, end in zip(rivals, ends, strict=True)
            ]
            longer, tables = [], transcript.choices(branches)
            for rival, end, branch, table in zip(rivals, ends, branches, tables, strict=True):
                size, scores = len(rival.tokens), table[np.arange(len(table)), list(branch.tokens)]
                if not self._goes_on(following := int(table[size].argmax())):
                    own = scores[:size].sum() - transcript.scores[rival.place : end].sum()
                    context = scores[size:].sum() - transcript.scores[end : end + _FOLLOWING].sum()
                    done.append(
                        (rival, float(own + np.clip(context, -_MOST_CONTEXT_COST, _MOST_CONTEXT_COST)))
                    )
                elif size < _LONGEST_RIVAL:
                    longer.append(rival._replace(tokens=[*rival.tokens, following]))
            rivals = longer
        return done
