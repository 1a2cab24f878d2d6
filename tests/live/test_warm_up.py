import sys

from tests.support.commands import run

COUNTING = """
import gc, sys, soundfile
from numba.core.dispatcher import Dispatcher
from kws_plugin import Spotter, load_model
from kws_plugin.live.warm_up import warm_up_backwards
def loaded():
    loops = (one for one in gc.get_objects() if issubclass(type(one), Dispatcher))
    return {(loop.py_func.__name__, signature) for loop in loops for signature in loop.signatures}
model = load_model("en-small")
warm_up_backwards(model)
ready, spotter = loaded(), Spotter(model, ["conference"], rate=8000)
hits = spotter.feed(soundfile.read(sys.argv[1])[0]) + spotter.finish()
print(len(hits), *sorted(name for name, _ in loaded() - ready))
"""


def test_a_search_after_warming_up_needs_no_other_large_loop(prompts):
    done = run(sys.executable, "-c", COUNTING, prompts / "conf-onlyperson.wav")
    hits, *others = done.stdout.split()
    assert hits == "1" and set(others) <= {"_merge_ranked"}, done.stderr
