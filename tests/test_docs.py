"""Every example in the manual runs, in page order and in an empty folder."""

import re
import shlex
from decimal import Decimal
from importlib import import_module
from pathlib import Path

import nbformat
import pytest
from gridreserve.cli import main
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SLOW_PAGES = {
    "all-states.md",
    "benchmark.md",
    "commitment.md",
    "designs.md",
    "hourly-data.md",
    "replay.md",
    "results.md",
    "tutorial.md",
}
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"(?<![\w.-])(\d+(?:,\d{3})*(?:\.\d+)?(?:e-\d+)?)( million)?")
QUOTING = {
    "tutorial.md": "# Tutorial.*",
    "README.md": "## Use.*?(?=## A day ahead)",
}  # what the examples print


def numbers(text):
    """Each keeps the place of its last digit."""
    found = NUMBER.findall(text)
    return [Decimal(digits.replace(",", "")).scaleb(6 * bool(million)) for digits, million in found]


def unfounded(text, printed):
    """The text's figures that are no rounding of a printed one. Small whole numbers are passed over."""
    figures = [n for n in numbers(BLOCK.sub("", text)) if n >= 100 or n.as_tuple().exponent]
    assert figures
    known = numbers(printed)
    half = {figure: Decimal("0.5").scaleb(figure.as_tuple().exponent) for figure in figures}
    return [figure for figure in figures if not any(abs(figure - each) <= half[figure] for each in known)]


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in SLOW_PAGES))
        for page in PAGES
        if BLOCK.search(page.read_text(encoding="utf-8"))
    ],
)
def test_examples_run_and_print_the_figures_quoted(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        for line in text.replace("\\\n", " ").splitlines():
            if words := shlex.split(line, comments=True):
                assert words[0] == "gridreserve", "only our own commands belong in a block that is run"
                assert main(words[1:]) == 0, f"{line}\n{capsys.readouterr().err}"
    if page.name in QUOTING:
        section = re.search(QUOTING[page.name], page.read_text(encoding="utf-8"), re.DOTALL)[0]
        assert unfounded(section, capsys.readouterr().out) == []


@pytest.mark.slow
def test_the_notebook_runs_and_draws_its_plots(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}}).execute()
    for cell in notebook.cells:
        plots = sum("image/png" in output.get("data", {}) for output in cell.get("outputs", []))
        assert plots == cell.source.count("plt.show()")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    folders = [folder for folder in ROOT.iterdir() if folder.name != "build" and folder.name[0] != "."]
    sources = [file.as_posix() for file in [*folders, *(f for each in folders for f in each.rglob("*.py"))]]
    named = re.findall(r"`(?:\.\./)?([\w/]+\.py)`", page.read_text("utf-8"))
    assert [name for name in named if not any(each.endswith(f"/{name}") for each in sources)] == []


def test_the_algorithms_parts_are_where_its_page_says():
    rows = re.findall(r"\| `(\S+\.py)` \| (`.*`) \|", (ROOT / "docs/algorithm.md").read_text("utf-8"))
    assert rows
    for file, names in rows:
        defined = re.findall(r"(?:def|class) (\w+)", (ROOT / "clearing" / file).read_text("utf-8"))
        assert set(re.findall(r"\w+", names)) <= set(defined), file


def test_the_reference_lists_exactly_the_public_names():
    sections = re.split(r"^## ", (ROOT / "docs/python.md").read_text("utf-8"), flags=re.MULTILINE)
    listed = {
        text.partition("\n")[0]: sorted(re.findall(r"^\| `(\w+)", text, re.MULTILINE))
        for text in sections
        if text.startswith("gridreserve.")
    }
    root = next(text for text in sections if text.startswith("gridreserve\n"))
    listed["gridreserve"] = sorted(re.findall(r"`([A-Za-z]\w+)`", root))
    files = [
        ROOT / "__init__.py",
        *(file for top in ROOT.glob("*/__init__.py") for file in top.parent.rglob("__init__.py")),
    ]
    shipped = [".".join(["gridreserve", *file.parent.relative_to(ROOT).parts]) for file in files]
    public = {name: getattr(import_module(name), "__all__", []) for name in shipped}
    assert listed == {package: sorted(names) for package, names in public.items() if names}
    for package, names in listed.items():
        assert all(hasattr(import_module(package), name) for name in names), package
