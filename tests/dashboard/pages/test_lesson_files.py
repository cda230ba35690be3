"""A lecturer's own lesson files."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastslow.core.errors import InputError
from fastslow_dashboard.pages.lessons.lesson import parse_lesson
from fastslow_dashboard.pages.lessons.library import load_library
from fastslow_dashboard.pages.lessons.typesetting import typeset
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.shell.shell import Shell
from support import ROOT

GOOD = """---
title: Café σ
link: {problem: banana, dt: 2e-3, start: [1, 2.5], stop_at: 50}
question: Will it?
choices: [Yes, No, 10]
answer: 1
outcome: error < 2 * error@0
---
## Set up
Before.
## Explain
After.
"""


def load(folder, **files):
    for name, content in files.items():
        (folder / f"{name}.md").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_library([folder])


def test_a_short_file_is_read():
    (experiment,) = parse_lesson("mine", GOOD).experiments
    assert experiment.query(running=False) == {
        "problem": "banana",
        "dt": "2e-3",
        "start": "1,2.5",
        "stop_at": "50",
        "at": "0",
    }
    assert experiment.choices == ("Yes", "No", "10")
    assert experiment.html == {
        "setup": "<p>Before.</p>\n",
        "predict": "",
        "run": "",
        "explain": "<p>After.</p>\n",
    }


def test_a_pasted_link_gives_the_page_and_its_settings():
    pasted = "link: http://localhost:5006/?page=anatomy&J=3&theme=dark&lesson=old"
    text = re.sub("outcome.*", "", re.sub("link.*", pasted, GOOD))
    (experiment,) = parse_lesson("mine", text).experiments
    assert (experiment.page, experiment.link) == ("anatomy", {"J": "3"})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_files_from_windows_editors_are_the_same_lesson(tmp_path, encoding):
    library = load(tmp_path, mine=("\n" + GOOD).replace("\n", " \r\n").encode(encoding))
    assert library.faults == [] and library.own == {"mine": parse_lesson("mine", GOOD)}


def test_a_code_page_is_read_with_a_warning(tmp_path):
    library = load(tmp_path, mine=GOOD.replace(" σ", "").encode("cp1252"))
    assert library.own["mine"].title == "Café" and "mine.md" in library.faults[0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("---\ntitle", "title", "three hyphens"),
        ("Will it?", "Tell me: will it?", "line 4"),
        ("Café σ", "!!python/name:os.getcwd", "not valid YAML"),
        ("Café σ", "2024-13-45", "not valid YAML"),
        ("Café σ", "[" * 3000, "not valid YAML"),
        ("title:", "titel:", "“titel” is not one of"),
        ("answer: 1", "answer: 4", "answer must be"),
        ("answer: 1", "page: home", "“home” is not one of"),
        ("answer: 1", "then: [{question: And}]", "2 experiment"),
        ("[1, 2.5]", "[[1], 2]", "“start” must be"),
        ("error < 2 * error@0", "{error < 1: 'It is {eror}.'}", "“eror” cannot be measured"),
        ("error < 2", "eror < 2", "“eror” cannot be measured"),
        (", stop_at: 50", "", "stop_at"),
        ("## Explain", "## Why", "Explain"),
        ("After.", "x" * 50_000, "larger than"),
    ],
    ids=lambda text: text[:16],
)
def test_a_bad_file_is_named_with_its_cause_and_the_rest_load(tmp_path, old, new, cause):
    library = load(tmp_path, bad=GOOD.replace(old, new), good=GOOD, README="Notes")
    (fault,) = library.faults
    assert fault.startswith("bad.md") and re.search(cause, fault)
    assert list(library.own) == ["good"] and len(library.built_in) >= 8


def test_order_names_and_replacing_a_built_in_lesson(tmp_path):
    library = load(tmp_path, **{"10-last": GOOD, "2-sigma": GOOD, "11-last": GOOD})
    assert list(library.own) == ["sigma", "last"] and "sigma" not in library.built_in
    assert "11-last.md" in library.faults[0] and library.after("last").name == "inverse-problem"
    assert "cannot be read" in load_library([tmp_path / "gone"]).faults[0]


def test_html_stays_text_and_no_picture_is_fetched(tmp_path):
    tag = "<img src=x>"
    body = f"{tag} ![a {tag}](https://example.invalid/a.png) [go](javascript:go()) <script>go()</script>"
    text = GOOD.replace("Before.", body).replace("After.", body)
    load(tmp_path, mine=re.sub("Café σ|Will it|Yes", tag, text), bad=GOOD.replace("title", tag))
    session = Session()
    session.lesson_folders.append(tmp_path)
    shell = Shell(session, {"page": "lessons"})
    shown = [shell.session.current.status.html]
    shell.session.current.command("next")
    for _ in range(4):
        guide = shell.session.companion
        shown.append(guide.heading.html + guide.text.html + guide.question.html)
        shell.session.companion.command("next")
    for html in shown:
        assert "&lt;img" in html and not re.search('<img|<script|href|"https', html)


@pytest.mark.parametrize(
    "formula",
    [
        r"$a_1 * b_2 * \mathcal{N}(0, 1) \le \mathbb{E}[x]$",
        r"$$\frac{1}{J} \sum_{j=1}^J \left\| \xi_j \right\|^2 \text{ if } θ < 1$$",
        "$$\n\\begin{aligned} a &= b \\\\\n c &= d \\end{aligned}\n$$",
        r"$$K = \begin{pmatrix} 1 & 0 \\ 0 & k^2 \end{pmatrix}$$",
        r"$$|x| = \begin{cases} x & x > 0 \\ -x & \text{otherwise} \end{cases}$$",
    ],
)
def test_latex_is_drawn(formula):
    html = typeset(parse_lesson("mine", GOOD.replace("Before.", formula)).experiments[0].html["setup"])
    assert html.count('role="img"') == 1 and "<path" in html and "<code" not in html and "<em" not in html


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "It costs $5 or $10, or \\$x\\$, in `$HOME$`.",
            "It costs $5 or $10, or $x$, in <code>$HOME$</code>.",
        ),
        (r"$\href{x}{<b>}$", r"{&lt;b&gt;}</code> <small>(\href is not known)"),
        ("$" + "{" * 40 + "x" + "}" * 40 + "$", "too long to typeset"),
        (r"$\frac{1}$", "could not be typeset"),
        ("$x><b>$", 'aria-label="x&gt;&lt;b&gt;"'),
    ],
)
def test_what_is_not_latex_stays_text(text, shown):
    assert shown in typeset(parse_lesson("mine", GOOD.replace("Before.", text)).experiments[0].html["setup"])


def test_pictures_come_only_from_the_lessons_folder(tmp_path):
    folder = tmp_path / "lessons"
    (folder / "art").mkdir(parents=True)
    (tmp_path / "private.png").write_bytes(b"private")
    (folder / "art" / "a hill.svg").write_text("<svg/>")
    (folder / "huge.png").write_bytes(bytes(2_000_001))
    names = [
        "art/a%20hill.svg",
        "../private.png",
        tmp_path / "private.png",
        "mine.md",
        "huge.png",
        "later.png",
    ]
    library = load(folder, mine=GOOD.replace("Before.", " ".join(f"![it](<{name}>)" for name in names)))
    html = library.own["mine"].experiments[0].html["setup"]
    assert re.findall('<img src="(.*?)"', html) == ["data:image/svg+xml;base64,PHN2Zy8+"]
    assert library.own["mine"].thumbnail in html and html.count("[picture: it]") == len(library.faults) == 5
    (folder / "later.png").write_bytes(b"now")
    assert len(load_library([folder]).faults) == 4


def test_an_edit_is_seen_without_a_restart(tmp_path):
    load(tmp_path, mine=GOOD)
    assert load(tmp_path, mine=GOOD.replace("Café σ", "Tea")).own["mine"].title == "Tea"


def test_the_example_in_the_teaching_guide_loads():
    guide = (ROOT / "docs" / "teaching.md").read_text(encoding="utf-8")
    example = re.search("```markdown[^\n]*\n(.*?)```", guide, re.DOTALL)[1]
    assert parse_lesson("example", example).experiments[0].outcome


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(0, len(GOOD)), st.integers(0, 12), st.text(":-[]{}#&*!|<>@'\"\n\t 0a.\x00", max_size=5))
def test_a_slip_of_the_keys_gives_a_lesson_or_a_message(at, cut, typed):
    try:
        assert parse_lesson("mine", GOOD[:at] + typed + GOOD[at + cut :]).experiments
    except InputError as error:
        assert str(error).endswith(".")
