"""Two minutes of real speech in each language, with terms drawn from its reference.

`python -m tests.support.pins NAME` pins a new release's hits there, in tests/stored/pins.json.
"""

import json
import os
import sys
from functools import cache
from itertools import pairwise
from pathlib import Path

from kws_plugin import Spotter, load_model
from kws_plugin.audio.reader import open_audio, read_channel
from kws_plugin.scoring.nist import Detection, Excerpt, read_rttm
from kws_plugin.scoring.reference import Reference, follows
from kws_plugin.terms.queries import Query

ROOT = Path(__file__).parents[2]
CORPUS, PINS = ROOT.parent / "shared/corpus", ROOT / "tests/stored/pins.json"
_EXCERPTS = {  # the set, the recording, and the seconds from its start
    "en": [("accents-tune", "so-0482", 70), ("tune", "2803-154320", 50)],
    "fr": [("french", "read-0", 60), ("french", "sp-de2e", 60)],
}


@cache
def reference(language):
    """Long words, some pairs, and those pairs with the second word of another."""
    words = [
        word
        for part, name, seconds in _EXCERPTS[language]
        for word in read_rttm(CORPUS / part / "ref.rttm")
        if word.file == name and word.end < seconds
    ]
    texts = [word.text for word in words if len(word.text) >= 6 and word.text.isalpha()][::2]
    pairs = [
        (a.text, b.text) for a, b in pairwise(words) if follows(a, b) and min(len(a.text), len(b.text)) >= 4
    ]
    texts += [" ".join(pair) for pair in pairs[::3]]
    texts += [f"{one[0]} {other[1]}" for one, other in pairwise(pairs[::4])]
    excerpts = [Excerpt(name, 1, 0, seconds) for _, name, seconds in _EXCERPTS[language]]
    return Reference(excerpts, words, [Query(str(n), text) for n, text in enumerate(dict.fromkeys(texts))])


def outcome(name):
    model, found = load_model(name), []
    own = reference(model.language)
    ids = {query.text: query.id for query in own.queries}
    spotter = Spotter(model, ids)
    for part, file, seconds in _EXCERPTS[model.language]:
        samples = read_channel(open_audio(CORPUS / part / f"audio/{file}.opus"), 0, model.rate)
        hits = spotter.feed(samples[: seconds * model.rate]) + spotter.finish()
        found += [Detection(ids[hit.query], file, 1, hit.start, hit.end, hit.score, True) for hit in hits]
    return own.pair(found)


def pins(found):
    """The numbers of the occurrences that are found, and of the terms that have a false hit."""
    return {
        "true": sorted(found.occurrences.index(one) for one in found.found if one),
        "false": sorted(
            int(hit.query) for hit, one in zip(found.detections, found.found, strict=True) if not one
        ),
    }


if __name__ == "__main__":
    os.environ["KWS_WEIGHTS"] = "portable"
    for release in sys.argv[1:]:
        known = (json.loads(PINS.read_text()) if PINS.exists() else {}) | {release: pins(outcome(release))}
        PINS.write_text(
            "{\n" + ",\n".join(f'"{key}": {json.dumps(own)}' for key, own in known.items()) + "\n}\n"
        )
