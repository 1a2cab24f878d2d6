import ast
import sys

from tests.support.commands import ROOT, run

# A package imports only from earlier rows.
LAYERS = [
    {"errors", "files", "settings", "parallel", "compiled", "probability", "system"},
    {"audio", "text"},
    {"corpus", "acoustic", "lm", "terms"},
    {"detect"},
    {"filter", "decode", "transducer", "scoring", "training", "report"},
    {"graph", "pretrained"},
    {"rescore"},
    {"whisper"},
    {"models"},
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


def test_nothing_live_imports_training():
    code = "import sys, kws_plugin.cli.main, kws_plugin.cli.spot_output; print(*sys.modules)"
    loaded = set(run(sys.executable, "-c", code).stdout.split())
    assert "kws_plugin.live.spotter" in loaded and not loaded & {"torch", "lhotse", "kws_plugin.training"}
