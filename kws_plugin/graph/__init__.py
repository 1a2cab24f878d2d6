"""Query-biased graphs in the formats of icefall, OpenFst and k2."""
