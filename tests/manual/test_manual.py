"""The manual's examples, its notebook, and what the site's strict build cannot see."""

import json
import re
import tomllib

import pytest
import yaml

import fastslow as fs
from compatibility.dashboard import follow
from examples import PAGES, ROOT, blocks, run_page, run_python

NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(?:e[-+]?\d+)?")
SAMPLING_ERROR = 0.1  # another processor draws other samples, so the figures shown hold only to this
WITH_EXAMPLES = [page for page in PAGES if {"python", "sh"} & {block.language for block in blocks(page)}]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def words(line):
    return " ".join(NUMBER.sub("#", line).split())


def figures(line):
    """Without those that chance moves far: a row's ESS and R-hat, and the calls that a solve took."""
    found = [float(number.replace(",", "")) for number in NUMBER.findall(line)]
    return [] if "model calls" in line else found[:-2] if len(found) > 6 else found


def shows(line, printed):
    if line.endswith("..."):
        return " ".join(printed.split()).startswith(" ".join(line[:-3].split()))
    close = pytest.approx(figures(line), rel=SAMPLING_ERROR)
    return words(printed) == words(line) and figures(printed) == close


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name_of)
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path):
    for shown, printed in run_page(page, tmp_path)[1]:
        for line in shown.splitlines():
            assert any(shows(line, each) for each in printed.splitlines()), f"{line}\nis not in\n{printed}"


def test_a_wrong_figure_or_verdict_would_be_noticed():
    assert shows("rate  0.417  0.0304", "rate 0.42 0.031") and not shows("rate 0.417", "rate 0.517")
    assert not shows("Posterior: converged, 10 model calls", "Posterior: NOT CONVERGED, 10 model calls")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_page_hides_no_command_from_the_tests_and_names_only_files_that_exist(page):
    for block in blocks(page):
        assert block.language or not re.search(r"^(fastslow|import|python)", block.code, re.M), block.code
    text = page.read_text(encoding="utf-8")
    assert not re.search(r"pip install ['\"]?fastslow", text)  # the name on a registry is not ours
    for path in re.findall(r"\b(?:assets|tests)/[\w/]+\.\w+", text):
        assert (ROOT / path).exists(), path
    prose = re.sub(r"`[^`\n]*`", "", text)  # within code, a link is only an example of one
    for path in re.findall(r"\]\((?!https:)([^)#]+)", prose):
        assert (page.parent / path).exists(), path


def test_every_link_to_the_dashboard_is_understood():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    links = set(re.findall(r"[ `]\?(\w+=[^\s`]+)", text)) - {"lesson=ridge"}  # the reader's own lesson
    assert len(links) > 10
    assert {link: notices for link in links if (notices := follow(link)[1])} == {}


def test_the_notebook_runs_and_its_cells_show_tables_and_pictures():
    notebook = json.loads((ROOT / "assets/example.ipynb").read_text(encoding="utf-8"))
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert not any(cell["outputs"] for cell in cells)
    names = {}
    values = [run_python("".join(cell["source"]), names) for cell in cells]
    result = names["result"]
    assert result.converged and result.mean[:2] == pytest.approx([0.45, 0.15], rel=0.1)
    assert "<table" in result._repr_html_()
    assert "image/png" in values[-1]._repr_mimebundle_()[0]


def test_the_reference_lists_every_public_name_and_no_other():
    listed = set(re.findall(r"heading: fs\.([\w.]+)", (ROOT / "docs/api.md").read_text(encoding="utf-8")))
    modules = {"noise", "problems", "studies"}
    inner = {f"{module}.{name}" for module in modules for name in getattr(fs, module).__all__}
    assert listed == set(fs.__all__) - modules | inner


def test_the_citation_is_of_this_version_and_cites_the_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert citation["version"] == project["version"]
    assert citation["preferred-citation"]["url"].endswith("2102.00540")
