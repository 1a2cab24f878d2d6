"""A first run has two waits, for converting the rescorers and for compiling the search. They can overlap."""

import gc
import multiprocessing
from contextlib import suppress

from kws_plugin.live.warm_up import warm_up_backwards, warm_up_filter
from kws_plugin.models.loading import open_model
from kws_plugin.models.model import Model
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.pretrained.conversions import conversion_folder
from kws_plugin.pretrained.hub import Source


def with_rescorers_soon(model: LiveModel, device: str) -> LiveModel:
    """If one must be converted, another process compiles meanwhile. Should that fail, the search compiles."""
    steps = model.rescoring.steps if isinstance(model, Model) else ()
    if all(conversion_folder(Source(step.source, step.revision), device).is_dir() for step in steps):
        return model.with_rescorers(device)
    compiler = multiprocessing.Process(target=_compile, daemon=True)
    compiler.start()
    loaded = model.with_rescorers(device)
    if isinstance(loaded, Model) and loaded.first_pass.phonetic:
        warm_up_filter(loaded)
    compiler.join()
    return loaded


def _compile() -> None:
    gc.disable()  # the compiler makes many objects
    with suppress(Exception, KeyboardInterrupt):
        warm_up_backwards(open_model("en-small"))
