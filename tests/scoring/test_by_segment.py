import json

from lhotse import SupervisionSegment

from kws_plugin.scoring.by_segment import segment_words
from kws_plugin.scoring.measures import measure
from kws_plugin.scoring.nist import Detection
from kws_plugin.scoring.reference import Reference
from kws_plugin.terms.queries import Query
from tests.support.commands import ROOT
from tests.support.icefall import write_manifests


def test_a_hit_is_right_as_often_as_its_segment_says_the_term():
    texts = ["new york new york new", "york city", "no"]
    said = [SupervisionSegment(str(n), "show", 10 * n, 10, 0, text) for n, text in enumerate(texts)]
    reference = Reference(*segment_words(said, "en"), [Query("K", "new york")])
    scores = measure(reference.pair(Detection("K", "show", 1, at, at + 1, 1, True) for at in (1, 4, 7, 25)))
    assert [scores[key] for key in ("occurrences", "correct", "false_alarms")] == [2, 2, 2]


def test_one_command_scores_a_model_on_lhotses_manifests_with_the_terms_of_a_seed(
    icefall, tmp_path, monkeypatch, capsys
):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from corpus import main

    write_manifests(icefall, tmp_path, "test")
    options = [tmp_path, "--model", icefall.export("scored", False), "--peer", "none", "--terms", 5]
    for name, seed in {"a": 1, "b": 1, "c": 2}.items():
        main(list(map(str, [*options, "--seed", seed, "--kwlist", tmp_path / name])))
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text() != (tmp_path / "c").read_text()
    row = json.loads(capsys.readouterr().out.splitlines()[0])
    assert (
        (row["seed"], row["terms"], row["precision"]) == (1, 5, 1)
        and row["recall"] > 0.8
        and row["occurrences"] >= 5
    )
