"""The papers' own figures, to set beside ours. They come from other speech and other machines."""

# Rouvier et al. (2008), on ESTER, and (2010), on EPAC, for the MLP: recall, residue, real-time factor.
FILTERS: dict[str, tuple[float | None, float, float | None]] = {
    "Baseline": (0.99, 0.65, None),
    "A-GMM": (0.97, 0.33, 0.05),
    "A-SR-GMM": (0.97, 0.37, 0.03),
    "A-SR-MLP": (None, 0.23, 0.05),
}
# F in 2008, on ESTER, and in 2010, on EPAC's medium spontaneity.
SPOTTERS: dict[str, tuple[float | None, float | None]] = {
    "ASR-1xRT": (0.8686, None),
    "DDA-1xRT": (0.9108, 0.76),
    "AF-ASR": (0.8632, None),
    "DDA-AF-GMM": (0.9414, 0.78),
    "DDA-AF-MLP": (None, 0.83),
}
# Szöke et al. (2005), on ICSI meetings: the figure of merit of their best GMM and of LC-RC.
ACOUSTIC_SPOTTERS = {"GMM": 0.6366, "TRAP": 0.6446}
# The KLD paper, on Japanese lectures: its small set for words and phones, and its large one for fusion.
ARCHIVE_MAP = {"transcript": 0.546, "phone": 0.364, "fused": 0.550}
