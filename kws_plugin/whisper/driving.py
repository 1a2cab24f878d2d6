"""Whisper as a rescorer, driven by the query.

It writes down a window once. Where its text lacks a candidate's term, the term takes the place of the words
that sound most like it, and the decoder is forced through both texts. Their log-ratio is the evidence.
Where that is close, both are forced again with the term as a prompt, which makes a rare word a likely one.
"""

from collections.abc import Iterable, Sequence
from itertools import islice
from math import asinh, log, log1p

import numpy as np
from rapidfuzz.distance import Levenshtein, Prefix

from kws_plugin.audio.features.whisper_mel import RATE
from kws_plugin.detect.scorer import Features
from kws_plugin.rescore.rescorer import Candidate, Finding, Rescorer, Window, Word
from kws_plugin.text.languages import WITHOUT_SPACES
from kws_plugin.text.normalise import Language
from kws_plugin.whisper.model import Whisper
from kws_plugin.whisper.rivals import Rivals
from kws_plugin.whisper.transcript import Branch, Transcript
from kws_plugin.whisper.verifier import Verifier
from kws_plugin.whisper.words import Match, nearest_match, written_words

# An unlikely term is not forced if it is so many edits a phone from the text, or nats from the verifier's.
_FARTHEST_DRIVEN, _WORST_DRIVEN = 0.55, 3.0
_FORCED_AT_ONCE = 48  # branches; each token of theirs takes a row of the whole vocabulary
_FOLLOWING_TOKENS = 2  # they show whether the term ends where a word does
_WORST_COST, _WORST_PROMPTED = 30.0, 14.0  # nats


class WhisperRescorer(Rescorer):
    def __init__(
        self, whisper: Whisper, language: Language, verifier: Verifier | None = None, prompts: bool = False
    ) -> None:
        self.whisper, self.language, self.verifier, self.prompts = whisper, language, verifier, prompts
        self.rate, self.identity = RATE, whisper.digest

    def hear(self, samples: np.ndarray, until: float = 0, draft: str = "") -> Window:
        heard = self.whisper.hear(samples)
        return _Text(self, Transcript(self.whisper, heard, until, draft), heard.states)


class _Text(Window):
    def __init__(self, rescorer: WhisperRescorer, transcript: Transcript, states: np.ndarray) -> None:
        self._rescorer, self._transcript, self._states = rescorer, transcript, states
        self._whisper, self._language = rescorer.whisper, rescorer.language
        pieces = [self._between(n, n + 1) for n in range(len(transcript.tokens) - 1)]
        self.words = written_words(pieces, self._between, transcript.times, self._language)

    def _between(self, first: int, end: int) -> str:
        return str(self._whisper.tokenizer.decode(self._transcript.tokens[first:end]))

    def findings(self, candidates: Sequence[Candidate]) -> list[Finding | None]:
        matches = [nearest_match(self.words, candidate) for candidate in candidates]
        verified = self._verified(candidates, matches)
        branches = [self._branches(*one) for one in zip(candidates, matches, verified, strict=True)]
        listed = [branch for own in branches for branch in own]
        batches = (
            listed[first : first + _FORCED_AT_ONCE] for first in range(0, len(listed), _FORCED_AT_ONCE)
        )
        forced = (scores for batch in batches for scores in self._transcript.forced(batch))
        found = [
            self._finding(candidate, match, list(zip(own, islice(forced, len(own)), strict=True)))
            for candidate, match, own in zip(candidates, matches, branches, strict=True)
        ]
        return [one._replace(features=one.features | own) for one, own in zip(found, verified, strict=True)]

    def _verified(self, candidates: Sequence[Candidate], matches: Sequence[Match | None]) -> list[Features]:
        if not (candidates and (verifier := self._rescorer.verifier)):
            return [{} for _ in candidates]
        frames = verifier.frames(self._states)
        return [verifier.features(frames, *pair) for pair in zip(candidates, matches, strict=True)]

    def weighed(self) -> list[Word]:
        return Rivals(self._whisper, self._transcript).weighed(self.words)

    def _tokens_of(self, match: Match) -> slice:
        return slice(self.words[match.first].first_token, self.words[match.end - 1].end_token)

    def _branches(self, candidate: Candidate, match: Match | None, verified: Features) -> list[Branch]:
        if not match or match.is_exact:
            return []
        is_far = match.edits > _FARTHEST_DRIVEN * match.phones
        if candidate.is_unlikely and (is_far or verified.get("head_unit_cost", 0) > _WORST_DRIVEN):
            return []
        span, tokens, branches = self._tokens_of(match), self._transcript.tokens, []
        for text in self._spellings(candidate, match):
            own = self._whisper.encode(text)
            shared = Prefix.similarity(own, tokens[span])
            following = tokens[span.stop : span.stop + _FOLLOWING_TOKENS]
            branches.append(Branch(span.start + shared, own[shared:] + following))
        return branches

    def _spellings(self, candidate: Candidate, match: Match) -> list[str]:
        """The term as Whisper might write it here. Words that it did write stay as they are."""
        words = self.words[match.first : match.end]
        written: dict[int, str] = {}  # by the term's word
        for block in Levenshtein.opcodes(candidate.words, [" ".join(word.spoken) for word in words]):
            for n, own in zip(
                range(block.src_start, block.src_end), range(block.dest_start, block.dest_end), strict=False
            ):
                if block.tag == "equal":
                    first = words[own - 1].end_token if own and n else words[own].first_token
                    written[n] = self._between(first, words[own].end_token)
        texts = []
        for is_name in (False, True):
            capitals = [is_name or word == "i" or word.startswith("i'") for word in candidate.words]
            capitals[0] |= self._opens_sentence(match)
            texts.append(
                _joined(
                    written.get(n) or (word.capitalize() if capital else word)
                    for n, (word, capital) in enumerate(zip(candidate.words, capitals, strict=True))
                )
            )
        if (typed := " ".join(candidate.written.split())) != " ".join(candidate.words):
            texts.append(_joined(typed.split()))
        if self._language in WITHOUT_SPACES:
            space = " " * words[0].text.startswith(" ")
            return list(dict.fromkeys(space + text.replace(" ", "") for text in texts))
        space = " " * (words[0].text.startswith(" ") or not words[0].first_token)  # none after an elision
        return list(dict.fromkeys(space + text for text in texts))

    def _opens_sentence(self, match: Match) -> bool:
        word = self.words[match.first]
        is_first = not word.first_token or self._between(word.first_token - 1, word.first_token)[-1:] in ".?!"
        return is_first and word.text.strip()[:1].isupper()

    def _finding(
        self, candidate: Candidate, match: Match | None, forced: list[tuple[Branch, np.ndarray]]
    ) -> Finding:
        prompts = self._rescorer.prompts
        if not match:
            features = _features(None, False, np.zeros(1), None, prompts)
            return Finding(candidate.start, candidate.end, (), features, False)
        span, scores, cost = self._tokens_of(match), self._transcript.scores, None
        end = span.stop + _FOLLOWING_TOKENS
        if forced:
            costs = (float(scores[branch.shared : end].sum() - own.sum()) for branch, own in forced)
            cost, best = min(zip(costs, (branch for branch, _ in forced), strict=True))
        features = _features(match, match.is_exact, -scores[span], cost, prompts)
        if (
            prompts
            and cost is not None
            and cost < _WORST_PROMPTED
            and match.edits
            and not candidate.is_unlikely
        ):
            features |= {"prompted": True, "prompt_cost": asinh(self._prompted_cost(best, span))}
        if cost is None and match.edits:
            return Finding(candidate.start, candidate.end, match.heard, features, False)
        first, last = self.words[match.first], self.words[match.end - 1]
        return Finding(first.start, max(first.end, last.end), match.heard, features, match.is_exact)

    def _prompted_cost(self, branch: Branch, span: slice) -> float:
        tokens, following = (
            self._transcript.tokens,
            len(self._transcript.tokens[span.stop :][:_FOLLOWING_TOKENS]),
        )
        term = [*tokens[span.start : branch.shared], *branch.tokens[: len(branch.tokens) - following]]
        prompt = f" {self._whisper.tokenizer.decode(term).strip()}."
        written = Branch(branch.shared, tokens[branch.shared : span.stop + following])
        own, driven = self._transcript.forced([written, branch], prompt)
        return float(own.sum() - driven.sum())


def _joined(words: Iterable[str]) -> str:
    """A word may bring its own space or punctuation. None follows an elision."""
    text = ""
    for word in words:
        text += word.lstrip() if text[-1:] in "'’" else " " * word[:1].isalnum() + word
    return text


def _features(
    match: Match | None, exact: bool, own_costs: np.ndarray, cost: float | None, prompts: bool
) -> Features:
    """`own_costs` are of the tokens that Whisper wrote, and `cost` is their log-ratio to the term's."""
    doubt, driven = log(float(own_costs.sum()) + 0.02), cost is not None
    capped = 0.0 if exact else _WORST_COST if cost is None else min(max(cost, -2.0), _WORST_COST)
    return {
        "no_text": match is None,
        "undriven": not (exact or driven),
        "cost": capped,
        "log_cost": log1p(max(capped, 0)),
        "log_edits": log1p(match.edits) if match else 0,
        "offset": match.offset if match else 0,
        "exact_doubt": doubt * exact,
        "exact_log_phones": log(match.phones) if match and exact else 0,
        "rival_doubt": doubt * (not exact),
    } | ({"prompted": False, "prompt_cost": 0} if prompts else {})
