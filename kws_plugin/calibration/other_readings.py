"""A reference counts one spelling, but `exemple` is meant to find "exemples". Such a hit is not wrong."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import groupby

from kws_plugin.scoring.nist import Detection
from kws_plugin.scoring.reference import Reference
from kws_plugin.terms.graph import TermGraph
from kws_plugin.text.normalise import normalise


class OtherReadings:
    """It holds the detections that lie where the reference has their term, but not as that was typed."""

    def __init__(self, reference: Reference, graphs: Mapping[str, TermGraph]) -> None:
        """`graphs` are by the query's id."""
        self._spans = defaultdict[tuple[str, str, int], list[tuple[float, float]]](list)
        for (file, channel), grouped in groupby(sorted(reference.words), lambda word: word[:2]):
            words = list(grouped)
            texts = [word.text.lower() for word in words]
            for query, graph in graphs.items():
                for first, end, *_, is_whole in graph.matches(texts):
                    if is_whole and texts[first:end] != normalise(graph.name, graph.lexicon.language):
                        self._spans[query, file, channel].append((words[first].start, words[end - 1].end))

    def __contains__(self, hit: Detection) -> bool:
        spans = self._spans.get((hit.query, hit.file, hit.channel), ())
        return any(start <= (hit.start + hit.end) / 2 <= end for start, end in spans)
