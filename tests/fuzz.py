"""Fuzzes each reader with atheris, which CI does not install: python -m tests.fuzz [SECONDS [FORMAT...]]."""

import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris
import lhotse  # noqa: F401 (loaded first, to leave it uninstrumented)

with atheris.instrument_imports(
    include=["kws_plugin.files", "kws_plugin.corpus", "kws_plugin.text", "kws_plugin.terms"]
):
    from kws_plugin import InputError, settings
    from kws_plugin.lm import arpa
    from kws_plugin.scoring import kaldi, nist
    from tests.support.formats import FORMATS, write_clean


def fuzz(name, seconds, folder):
    for module in (settings, arpa, kaldi, nist):  # their packages hold compiled loops, which must stay plain
        for function in vars(module).values():
            if getattr(function, "__module__", "") == module.__name__ and hasattr(function, "__code__"):
                atheris.instrument_func(function)
    path, seeds = write_clean(folder, name, 2), folder / "seeds"
    seeds.mkdir()
    (seeds / "clean").write_bytes(path.read_bytes())

    def read(data):
        path.write_bytes(data)
        with suppress(InputError):
            FORMATS[name].read(path)

    limits = [f"-max_total_time={seconds}", "-timeout=5", "-max_len=3000", "-verbosity=0"]
    atheris.Setup([sys.argv[0], str(seeds), f"-artifact_prefix=exp/fuzz/{name}-", *limits], read)
    atheris.Fuzz()


if __name__ == "__main__":
    seconds, *names = sys.argv[1:] or ["60"]
    os.makedirs("exp/fuzz", exist_ok=True)
    if len(names) == 1:
        with tempfile.TemporaryDirectory() as folder:
            fuzz(names[0], seconds, Path(folder))
    failed = [
        n for n in names or FORMATS if subprocess.call([sys.executable, "-m", "tests.fuzz", seconds, n])
    ]
    sys.exit(f"see exp/fuzz/ for what broke {', '.join(failed)}" if failed else 0)
