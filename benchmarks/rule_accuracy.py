"""Rules on calls: how many verdicts agree with the reference's, from an index and from a peer's transcript.

The set has NAME-agent and NAME-caller for each call, which are joined into stereo in that order.
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile
from accuracy import read_set
from peers import PEERS, RATE, Timed, transcribed

from kws_plugin import Index, Rule, RuleHit, Verdict, add_recordings, judge, read_rules
from kws_plugin.rules.evaluation import Scene
from kws_plugin.scoring.nist import read_rttm
from kws_plugin.scoring.reference import LONGEST_PAUSE
from kws_plugin.text.normalise import normalise

_SIDES = ("agent", "caller")


def join_calls(audio: Path, folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    for agent in audio.glob("*-agent.*"):
        if not (path := folder / f"{agent.stem.removesuffix('-agent')}.flac").exists():
            sides = [soundfile.read(agent.with_stem(f"{path.stem}-{side}")) for side in _SIDES]
            length = max(len(samples) for samples, _ in sides)
            soundfile.write(
                path, np.column_stack([np.pad(s, (0, length - len(s))) for s, _ in sides]), sides[0][1]
            )
    return sorted(folder.glob("*.flac"))


def on_transcript(rules: Sequence[Rule], channels: list[list[Timed]], seconds: float) -> dict[str, Verdict]:
    """A term is searched exactly, as NIST finds it in a reference."""
    hits = defaultdict(list)
    for term in {term for rule in rules for term in rule.terms}:
        wanted = normalise(term, "en")
        for channel, words in enumerate(channels, 1):
            for run in (words[first : first + len(wanted)] for first in range(len(words))):
                is_whole = all(later[0] - word[1] <= LONGEST_PAUSE for word, later in pairwise(run))
                if is_whole and [word[2] for word in run] == wanted:
                    hits[term].append(RuleHit(term, channel, run[0][0], run[-1][1], 1.0, True))
        hits[term].sort(key=lambda hit: hit.start)

    def between(channel: int, start: float, end: float) -> list[tuple[str, float, float, float]]:
        return [(text, a, b, 1.0) for a, b, text in channels[channel - 1] if start <= (a + b) / 2 <= end]

    scene = Scene(hits, seconds, transcribed=between)
    return {rule.name: scene.verdict(rule) for rule in rules}


def compare(system: str, found: dict[str, dict[str, Verdict]], right: dict[str, dict[str, Verdict]]) -> None:
    pairs = [(call, own, right[call][name].holds) for call in found for name, own in found[call].items()]
    wrong = [(call, own) for call, own, truth in pairs if own.holds != truth]
    figures = {
        "system": system,
        "verdicts": len(pairs),
        "true": sum(truth for _, _, truth in pairs),
        "agree": round(1 - len(wrong) / len(pairs), 3),
        "unsure": sum(own.unsure for _, own, _ in pairs),
        "wrong": len(wrong),
        "wrong and unsure": sum(own.unsure for _, own in wrong),
        "which": [f"{call} {own.rule} {own.score}" for call, own in wrong],
    }
    print(json.dumps(figures), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds audio/ and ref.rttm")
    parser.add_argument("work", type=Path, help="keeps the stereo calls, their index and the peer's words")
    parser.add_argument("--rules", type=Path, default=Path(__file__).with_name("call_rules.txt"))
    parser.add_argument("--peer", choices=PEERS, help="also judge its transcript")
    parser.add_argument("--verify", action="store_true", help="also with listening again")
    options = parser.parse_args()
    rules, calls = (
        read_rules(options.rules),
        join_calls(options.folder / "audio", options.work / "calls-stereo"),
    )
    seconds, said = {call.stem: soundfile.info(call).duration for call in calls}, defaultdict(list)
    for word in sorted(read_rttm(options.folder / "ref.rttm")):
        said[word.file].append((word.start, word.end, word.text))

    def verdicts(words: dict[str, list[Timed]]) -> dict[str, dict[str, Verdict]]:
        sides = {call: [words[f"{call}-{side}"] for side in _SIDES] for call in seconds}
        return {call: on_transcript(rules, sides[call], seconds[call]) for call in seconds}

    right = verdicts(said)
    if not (path := options.work / "calls-stereo.kws").exists():
        add_recordings(path, calls, model="en")
    with Index(path) as index:
        for verify in sorted({False, options.verify}):
            found = {Path(one.file).stem: one.verdicts for one in judge(index, rules, verify=verify)}
            compare("index" + ", verified" * verify, found, right)
    if not options.peer:
        return
    takes = read_set(options.folder)[1]
    heard = {
        take.name: transcribed(options.peer, "en", take.samples(RATE), options.work)[0] for take in takes
    }
    compare(options.peer, verdicts(heard), right)


if __name__ == "__main__":
    main()
