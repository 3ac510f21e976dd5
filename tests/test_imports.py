"""Imports run one way, also those that wait inside a function."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
ORDER = """errors common < networks risk < scenarios < models < clearing < studies
    < examples < inputs < reports < cli"""
LAYER = {package: at for at, layer in enumerate(ORDER.split("<")) for package in layer.split()}
SOLVERS = {"pyomo", "highspy"}


def imports(package):
    """Each imported name in full, with its place."""
    for file in [*(ROOT / package).rglob("*.py"), *(ROOT / package).rglob("*.pyi")]:
        home = ".".join(["gridreserve", *file.relative_to(ROOT).parent.parts])
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                is_from = isinstance(node, ast.ImportFrom)
                prefix = [resolve_name("." * node.level + (node.module or ""), home)] if is_from else []
                for each in node.names:
                    yield ".".join([*prefix, each.name]).split("."), f"{file.relative_to(ROOT)}:{node.lineno}"


@pytest.mark.parametrize("package", LAYER)
def test_a_package_imports_only_from_lower_layers(package):
    ours = [(name[1], place) for name, place in imports(package) if name[0] == "gridreserve"]
    assert [(other, at) for other, at in ours if other != package and LAYER[other] >= LAYER[package]] == []


@pytest.mark.parametrize("package", ["networks", "risk", "scenarios"])
def test_no_solver_is_known_below_the_models(package):
    assert [place for name, place in imports(package) if name[0] in SOLVERS] == []


def test_the_readers_have_no_circle_of_imports():
    """Within each folder of inputs/, among its files and subfolders."""
    needs = defaultdict(set)
    for name, place in imports("inputs"):
        own = ["gridreserve", *Path(place.rpartition(":")[0]).with_suffix("").parts]
        depth = next((at for at, (a, b) in enumerate(zip(own, name, strict=False), 1) if a != b), 0)
        if depth > 2:
            needs[".".join(own[:depth])].add(".".join(name[:depth]))
    assert "gridreserve.inputs.hourly" in needs["gridreserve.inputs.study"]
    TopologicalSorter(needs).prepare()  # its error names the circle


def test_every_package_has_a_layer():
    assert {file.parent.name for file in ROOT.glob("*/__init__.py")} == set(LAYER)


@pytest.mark.parametrize("package", sorted(set(LAYER) - {"examples"}))
def test_every_folder_of_code_is_a_package_and_so_is_shipped(package):
    folders = {file.parent for file in (ROOT / package).rglob("*.py")}
    assert [folder for folder in folders if not (folder / "__init__.py").exists()] == []
