import ast
import sys

from tests.support.commands import ROOT, run

# A package imports only from earlier rows.
LAYERS = [
    {"errors", "files", "settings", "parallel", "compiled", "system"},
    {"audio", "text"},
    {"corpus", "acoustic", "lm", "terms"},
    {"detect"},
    {"filter", "decode", "transducer", "scoring", "training", "report"},
    {"graph", "pretrained"},
    {"rescore"},
    {"whisper"},
    {"models"},
    {"doubts"},
    {"live", "archive"},
    {"examples", "rules"},
    {"calibration", "monitor"},
    {"recipe", "serve"},
    {"cli", "stages", "plugin", "phones", "__init__"},
]


def test_imports_run_one_way():
    level = {name: number for number, names in enumerate(LAYERS) for name in names}
    for path in (ROOT / "kws_plugin").rglob("*.py"):
        package = path.relative_to(ROOT / "kws_plugin").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("kws_plugin."):
                used = node.module.split(".")[1]
                assert used == package or level[used] < max(level[package], 1), f"{path} imports {used}"


def test_nothing_live_imports_training(prompts, tmp_path):
    """Imports are lazy, so the commands are really run."""
    audio, index = str(prompts / "conf-onlyperson.wav"), str(tmp_path / "index")
    commands = [
        ["spot", "-q", "conference", audio],
        ["index", index, audio, "--nj", "1"],
        ["search", index, "-q", "conferences", "--verify"],
    ]
    code = f"""import sys, kws_plugin.serve.server
from kws_plugin.cli.main import kws
for arguments in {commands}:
    try:
        kws(arguments)
    except SystemExit as end:
        assert not end.code
print(*sys.modules)"""
    done = run(sys.executable, "-c", code)
    loaded = set(done.stdout.split())
    assert {"kws_plugin.whisper.model", "kws_plugin.archive.query.verification"} <= loaded, done.stderr
    assert not loaded & {"torch", "lhotse", "kws_plugin.training"}
