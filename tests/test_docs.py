"""The manual's commands, snippets and links, and the figures that it repeats."""

import inspect
import re
import shlex

import click
import pytest

from kws_plugin import load_model
from kws_plugin.cli.main import kws
from local import make_reference
from tests.support.commands import ROOT
from tests.support.pages import PAGES, blocks, parts, printed_by, steps


def each(pages):
    return pytest.mark.parametrize("page", list(pages), ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(scope="module")
def downloads():
    """A first run also prints the progress of these."""
    load_model("en")


@pytest.mark.usefixtures("downloads")
@each(page for page in PAGES if any(steps(page)))
def test_the_steps_of_a_page_print_what_it_shows(page, prompts, french_prompts, tmp_path):
    (tmp_path / "local").symlink_to(ROOT / "local")
    (tmp_path / "download").symlink_to(ROOT / "download")
    printed_by(["local/fetch_samples.sh"], tmp_path)
    samples = set(tmp_path.glob("samples/*/*"))
    for arguments, shown in steps(page):
        (words, numbers), (shown_words, shown_numbers) = parts(printed_by(arguments, tmp_path)), parts(shown)
        assert words == shown_words, arguments[-1]
        assert numbers == pytest.approx(shown_numbers, abs=0.13), arguments[-1]
    assert set(tmp_path.glob("samples/*/*")) == samples, "the reader's next page needs them"


@each(page for page in PAGES if any(blocks(page, "")))
def test_commands_that_need_a_users_own_data_exist_and_parse(page):
    for line in "".join(blocks(page, "")).splitlines():
        if found := re.search(r"(?:^|\| |^timeout \w+ |^\.venv/bin/)kws (\w+) ([^<>]*)", line):
            command = kws.commands[found[1]]
            command.make_context(
                found[1], shlex.split(found[2], comments=True), click.Context(kws, **kws.context_settings)
            )
        elif found := re.match(r"(?:python )?((?:\./|\.ci|benchmarks|egs|local|tests)\S+)", line):
            assert (ROOT / found[1]).is_file(), line


@each(PAGES)
def test_links_lead_to_files_and_headings(page):
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((\S+?)\)", page.read_text())):
        if "://" not in target:
            path = page.parent / target if target else page
            assert path.exists(), target
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text()) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert not anchor or anchor in anchors, f"{target}#{anchor}"


def rows(page):
    """Those of its tables, each by its columns' headings."""
    for table in re.findall(r"(?m)(?:^\|.*\n)+", page.read_text()):
        headings, _, *body = (
            [cell.strip(" `") for cell in row.split("|")[1:-1]] for row in table.splitlines()
        )
        yield from (dict(zip(headings, row, strict=False)) for row in body)


# For each row that repeats figures: the systems, and the column of the results.
REPEATED = {
    "F, in files": (("en", "fr"), "F"),
    "F of whisper-small's transcript": (("whisper-small-grep",), "F"),
    "cost": (("en", "fr"), "cost"),
    "cost of the transcript": (("whisper-small-grep",), "cost"),
}
SETS = {"calls": "calls", "accented English": "accents", "French": "french", "read books": "eval"}


@each([ROOT / "README.md", ROOT / "kws_plugin/models/builtin/README.md"])
def test_a_repeated_figure_is_the_result_of_that_system_on_that_set(page):
    results, checked = list(rows(ROOT / "docs/results.md")), 0
    for row in (row for row in rows(page) if row.keys() >= SETS.keys()):
        label = next(iter(row.values()))
        systems, column = REPEATED.get(label) or ((label, re.sub(r"-\d+$", "", label)), "F")
        for heading, part in (pair for pair in SETS.items() if row[pair[0]]):
            found = [
                r[column]
                for r in results
                if column in r and (r.get("set"), True) == (part, r.get("system") in systems)
            ]
            assert found[:1] == [row[heading]], (label, heading)
            checked += 1
    assert checked >= 4


def test_the_reference_is_what_the_code_says():
    assert make_reference.PAGE.read_text().split() == make_reference.page().split()


@pytest.mark.parametrize("module", make_reference.MODULES)
def test_public_docstrings_give_each_argument(module):
    shared = inspect.getdoc(__import__(module, fromlist=["_"]))
    for name, thing in make_reference.public(module):
        text = inspect.getdoc(thing)
        assert text, name
        for argument in make_reference.arguments(thing).parameters:
            assert re.search(rf"(?m)^    [\w, ]*\b{argument}\b[\w, ]*:", text) or f"`{argument}`" in shared, (
                name
            )
