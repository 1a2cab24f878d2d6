import json
import os
import sys
from pathlib import Path

import pytest

from tests.support.commands import ROOT, assert_one_error, kws, run

FILES = {
    "data/wav.scp": "call-A sph2pipe -c 1 call.sph |\ncall-B sph2pipe -c 2 call.sph |\n",
    "data/reco2file_and_channel": "call-A call A\ncall-B call B\n",
    "data/segments": "u1 call-A 100 1000\nu2 call-B 500 3700\n",
    "data/text": "u1 NEW YORK\nu2 CAT CAT\n",
    "ali.ctm": "call A 101 0.3 NEW\ncall A 101.3 0.4 YORK\ncall B 510 0.3 CAT\ncall B 520 0.3 CAT\n",
    "keywords.txt": "KW-1\tnew york\nKW-2\tcat\n",
    "hyp.ctm": "u1 1 1.0 0.3 new 0.9\nu1 1 1.3 0.4 york 0.8\nu2 1 10 0.3 cat 1\nu2 1 90 0.3 cat 0.2\n",
    "other.ctm": "u9 1 1.0 0.3 new\n",
}


def test_a_ctm_of_utterances_is_scored_against_a_data_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    Path("data").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)
    done = run(
        ROOT / "local/kws_data_prep.sh", "--language", "english", "data", "ali.ctm", "keywords.txt", "k w s"
    )
    assert (
        done.stderr == "2 queries, said 3 times\n" and 'kwid="KW-2"' in Path("k w s/kwlist.xml").read_text()
    )
    assert "atwv" in run(ROOT / "local/score_kws.sh", "data", "k w s", "hyp.ctm", "out").stdout
    scores = json.loads(Path("out/scores.json").read_text())
    assert (scores["f"], scores["mtwv"]) == pytest.approx((2 / 3, 0.75))
    assert scores["atwv"] == pytest.approx(0.75 - 999.9 / 3598 / 2)
    options = ["--json", "--ecf", "k w s/ecf.xml", "--rttm", "k w s/ref.rttm", "--kwlist", "k w s/kwlist.xml"]
    piped = kws("score", *options, "--data", "data", "/dev/stdin", stdin=FILES["hyp.ctm"].encode())
    assert json.loads(piped.stdout) == scores
    hit = '<kw file="call" channel="2" tbeg="510" dur="0.3" score="1" decision="YES"/>'
    one_line = f'<kwslist>{" " * 2_000_000}<detected_kwlist kwid="KW-2">{hit}</detected_kwlist></kwslist>'
    assert json.loads(kws("score", *options, "/dev/stdin", stdin=one_line.encode()).stdout)["atwv"] == 0.25
    assert_one_error(run(ROOT / "local/score_kws.sh", "data", "k w s", "other.ctm", "out"), "other.ctm", "u9")
