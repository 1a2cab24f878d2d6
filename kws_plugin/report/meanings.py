"""What the report's classes and measures mean, for a reader who does not know NIST's."""

MEANINGS = {
    "iv": "In vocabulary: the lexicon has all the query's words.",
    "oov": "Out of vocabulary: the lexicon has none of them, so they are pronounced by rule.",
    "hybrid": "The lexicon has some of the query's words, and lacks others.",
    "absent": "The query is never said, so each of its hits is a false alarm.",
    "Said": "How many times the queries are really said. Each is an occurrence.",
    "False alarms": "Hits where the query is not said.",
    "Precision": "The share of hits that are right.",
    "Recall": "The share of occurrences that are found.",
    "F": "The harmonic mean of precision and recall. 1 is perfect.",
    "ATWV": "Actual term-weighted value, of the hits that were accepted: for each query that is said, its"
    " recall less 999.9 times its false alarms a second; then the mean over queries. 1 is perfect, no"
    " hits give 0, and it can be negative.",
    "MTWV": "Maximum term-weighted value: the best that one threshold for all the queries would give.",
    "OTWV": "Optimum term-weighted value: the best that a threshold for each query would give.",
    "STWV": "Supremum term-weighted value: with every right candidate accepted, and no wrong one. What it"
    " lacks of 1 was never a candidate.",
    "MAP": "Mean average precision: how well each query's candidates are ranked, with no threshold.",
    "FOM": "Figure of merit: the mean recall at 1 to 10 false alarms a query and an hour.",
    "KLD": "Kullback-Leibler divergence: the cost of taking one phone for another, by how unlike they are.",
    "DET": "Detection error trade-off: misses against false alarms as the threshold moves. Lower is better.",
}
ATWV_OVER_MTWV = (
    "ATWV can exceed MTWV where a search gives each query a threshold of its own, since MTWV is held to one"
    " for all. Neither can exceed OTWV."
)
