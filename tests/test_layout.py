"""What the contracts in pyproject.toml cannot see."""

import graphlib

import pytest

from support import ROOT

MOST_AT_A_ROOT = 6


def test_no_circle_runs_through_a_packages_own_file():
    """import-linter compares siblings, so it passes a module that imports from the `__init__` that imports it."""
    graph = pytest.importorskip("grimp").build_graph("fastslow", "fastslow_dashboard", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # its error lists the circle
    assert order.index("fastslow.core.problem") < order.index("fastslow.cli")


@pytest.mark.parametrize("package", ["engine/fastslow", "dashboard/fastslow_dashboard"])
def test_a_root_holds_folders_and_few_files(package):
    assert len([path for path in (ROOT / package).iterdir() if path.is_file()]) <= MOST_AT_A_ROOT
