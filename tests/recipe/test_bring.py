import json
import os
import shlex

import lhotse
import pytest
import soundfile

from kws_plugin import InputError, Spotter, stages
from kws_plugin.corpus.prepare import read_parts
from kws_plugin.recipe.work import Work
from tests.support.commands import ROOT, kws_here, run
from tests.support.icefall import RATE, write_manifests

CONF = stages.read_config(None)


def test_the_icefall_recipe_makes_and_scores_a_spotter_with_nothing_trained(icefall, tmp_path):
    """Its script only lists its commands here, since a process for each would be slow."""
    ctm = [
        line
        for part in ("dev", "test")
        for line in write_manifests(icefall, tmp_path / "data/manifests", part)
    ]
    (tmp_path / "ctm").write_text("".join(ctm))
    (tmp_path / "terms").write_text("cat\nwork\nmorning\ncatalogue\n")
    (tmp_path / "kws").write_text('#!/usr/bin/env bash\necho "${@@Q}"\n')
    (tmp_path / "kws").chmod(0o755)
    options = ["--asr-dir", tmp_path, "--model", icefall.export("brought", False), "--ctm", tmp_path / "ctm"]
    options += ["--lang-dir", icefall.lang, "--lm", icefall.arpa, "--queries", tmp_path / "terms"]
    options += ["--work-dir", tmp_path / "exp", "--nj", 1]
    done = run(ROOT / "egs/icefall/KWS/run.sh", *options, env={"PATH": f"{tmp_path}:{os.environ['PATH']}"})
    assert done.returncode == 0, done.stderr
    for command in done.stdout.splitlines():
        assert kws_here(*shlex.split(command)).exit_code == 0
    work = Work(tmp_path / "exp")
    headline = json.loads(work.results.read_text())["headline"]
    assert headline["occurrences"] >= 5 and headline["f"] == 1 and not work.gmms.exists()
    spotter = Spotter(work.model, ["cat"])
    assert len(spotter.feed(icefall.say("the cat catalogue")[0]) + spotter.finish()) == 1


def test_a_ctm_by_utterance_and_one_by_recording_give_the_same_times(icefall, tmp_path):
    by_utterance = write_manifests(icefall, tmp_path, "dev")
    manifest = tmp_path / "toy_supervisions_dev.jsonl.gz"
    said = {one.id: one for one in lhotse.load_manifest(manifest)}
    rows = ((said[name], *rest) for name, _, *rest in map(str.split, by_utterance))
    by_recording = [
        f"{s.recording_id} 0 {s.start + float(at):.3f} {length} {word}\n" for s, at, length, word in rows
    ]
    stages.bring_inputs(tmp_path / "exp", CONF, tune=[manifest], test=[manifest])
    written = []
    for lines in (by_utterance, by_recording, ["other 1 0 1 CAT\n"]):
        (tmp_path / "ctm").write_text("".join(lines))
        if len(lines) == 1:
            with pytest.raises(InputError, match="names no utterance or recording"):
                stages.bring_inputs(tmp_path / "exp", CONF, ctm=[tmp_path / "ctm"])
        else:
            stages.bring_inputs(tmp_path / "exp", CONF, ctm=[tmp_path / "ctm"])
            written.append(Work(tmp_path / "exp").brought_words("eval").read_text())
    assert written[0] == written[1] and written[0].count("LEXEME") == len(by_utterance)


def test_cuts_read_as_their_supervisions_without_the_perturbed_copies(icefall, tmp_path):
    write_manifests(icefall, tmp_path, "dev")
    recordings, supervisions = (
        tmp_path / f"toy_{kind}_dev.jsonl.gz" for kind in ("recordings", "supervisions")
    )
    cuts = lhotse.CutSet.from_manifests(*map(lhotse.load_manifest, (recordings, supervisions)))
    cuts = cuts.trim_to_supervisions().resample(8000).to_eager()
    (cuts + cuts.perturb_speed(1.1)).to_file(tmp_path / "toy_cuts_dev.jsonl.gz")
    read = (read_parts([path]) for path in (tmp_path / "toy_cuts_dev.jsonl.gz", supervisions))
    ours, theirs = (([(s.id, round(s.start, 3), s.text) for s in one.segments], one.audio) for one in read)
    assert ours == theirs and len(ours[0]) == 6


def test_a_channel_with_a_file_of_its_own_is_read_from_that_file(tmp_path):
    sources = [lhotse.AudioSource("file", [n], str(tmp_path / f"{n}.wav")) for n in range(2)]
    for source in sources:
        soundfile.write(source.source, [0.0] * RATE, RATE)
    lhotse.RecordingSet([lhotse.Recording("call", sources, RATE, RATE, 1)]).to_file(
        tmp_path / "recordings.jsonl"
    )
    said = lhotse.SupervisionSegment("u", "call", 0, 1, 1, "hello")
    lhotse.SupervisionSet([said]).to_file(tmp_path / "supervisions.jsonl")
    found = read_parts([tmp_path])
    assert [(found.audio[s.recording].location, s.channel) for s in found.segments] == [
        (sources[1].source, 0)
    ]
