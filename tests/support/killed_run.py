"""Runs every stage, killing it again and again, each time later, until it gets through.

Usage: killed_run.py CORPUS CONF WORK. Prints how often each stage was killed, as JSON.
"""

import itertools
import json
import os
import signal
import sys
import traceback
from pathlib import Path

from kws_plugin import stages
from kws_plugin.training.neural import loop

ORDER = """prepare_data prepare_lang compute_features train_gmm align_corpus prepare_references train_networks
    tune_filters run_filters decode calibrate_spotters spot_acoustically search_archives export_model
    write_results"""


def die_at_write(number):
    writes, replace = itertools.count(1), os.replace
    os.replace = lambda *paths: (
        os.kill(os.getpid(), signal.SIGKILL) if next(writes) == number else replace(*paths)
    )


def run_and_exit(name, folders, conf):
    """A forked child would wait for ever, at a normal exit, for threads that only its parent has."""
    try:
        getattr(stages, name)(*folders, stages.read_config(conf), 1)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def main(corpus, conf, work):
    loop.CHECKPOINT_SECONDS = 0
    kills = {}
    for name in ORDER.split():
        for kills[name], write in enumerate([2, 5, 9, 0]):
            if not (child := os.fork()):
                die_at_write(write)
                run_and_exit(name, [corpus] * (name == "prepare_data") + [work], conf)
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            if status == 0:
                break
            assert status == -signal.SIGKILL
    print(json.dumps(kills))


main(*map(Path, sys.argv[1:]))
