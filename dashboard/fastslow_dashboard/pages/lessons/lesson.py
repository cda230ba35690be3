"""What a lesson is, and how its text is read. Nothing in a file is executed or becomes raw HTML."""

import re
from dataclasses import dataclass
from typing import Any

import yaml

from fastslow.core.errors import InputError
from fastslow_dashboard import pages
from fastslow_dashboard.components.values import as_text, quoted
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.lessons.claims import Outcome, read_outcome
from fastslow_dashboard.pages.lessons.markup import Pictures, markdown_with

STAGES = {"setup": "Set up", "predict": "Predict", "run": "Run", "explain": "Explain"}
PAGES = [key for key in pages.PAGES.values() if key != "lessons"]
EXPERIMENT_KEYS = ("page", "link", "question", "choices", "answer", "run", "outcome")
SHELL_KEYS = ("page", "lesson", "stage", "guess", "guesses", "tour", "presenting", "theme")
MOST_ITEMS = 12  # experiments, choices or claims
FRONT_MATTER = re.compile(r"(\s*---[ \t]*\n.*?)^(?:---|\.\.\.)[ \t]*$(.*)", re.DOTALL | re.MULTILINE)


@dataclass(frozen=True)
class Experiment:
    page: str
    link: links.Query
    run: links.Query  # laid over `link` when the experiment is run
    question: str
    choices: tuple[str, ...]
    answer: int | None  # counted from 1
    outcome: tuple[Outcome, ...]
    html: dict[str, str]  # for each stage

    def query(self, running: bool) -> links.Query:
        if running:
            return self.link | self.run
        waits = self.page == "anatomy" or (self.page, self.link.get("view")) == ("compare", "race")
        return self.link | ({"playing": "0"} if waits else {"at": "0"} if self.page == "explore" else {})


@dataclass(frozen=True)
class Lesson:
    name: str  # in links
    title: str
    summary: str
    experiments: tuple[Experiment, ...]
    self_check: bool = False  # each experiment is only a question, and then its answer with the run
    thumbnail: str = ""  # a data address

    @property
    def stages(self) -> list[str]:
        return ["predict", "explain"] if self.self_check else list(STAGES)


def parse_lesson(name: str, text: str, pictures: Pictures | None = None) -> Lesson:
    """Raises InputError with the cause. A picture that cannot be used is only noted, in `pictures`."""
    pictures = pictures or Pictures()
    text = re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a")
    if not (parts := FRONT_MATTER.match(text)):
        raise InputError("It must begin with its settings, between two lines of three hyphens (---).")
    front = _mapping(
        _load(parts[1]),
        "The settings",
        ("title", "summary", "thumbnail", "self_check", "then", *EXPERIMENT_KEYS),
    )
    title, summary = _text(front.get("title"), "title"), _text(front.get("summary"), "summary", needed=False)
    later = [_mapping(entry, "Each entry of then", EXPERIMENT_KEYS) for entry in _list(front, "then")]
    if not isinstance(self_check := front.get("self_check", False), bool):
        raise InputError("self_check must be true or false.")
    if thumbnail := _text(front.get("thumbnail"), "thumbnail", needed=False):
        pictures.embedded(thumbnail)
    settings, sections = [front, *later], _sections(parts[2], self_check, pictures)
    if len(sections) != len(settings):
        raise InputError(
            f"The settings describe {len(settings)} experiment(s), but the text has {len(sections)}. "
            "Each needs its own “## Set up” and “## Explain”."
        )
    return Lesson(
        name, title, summary, tuple(map(_experiment, settings, sections)), self_check, pictures.first
    )


def _load(text: str) -> Any:
    try:
        return yaml.safe_load(text)
    except yaml.MarkedYAMLError as error:
        where = f" on line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"The settings are not valid YAML{where}: {error.problem}. Indent with spaces, and put text that "
            "holds a colon in straight quotes."
        ) from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"The settings are not valid YAML: {str(error).splitlines()[0]}.") from None


def _experiment(settings: dict[str, Any], html: dict[str, str]) -> Experiment:
    link, run = _query(settings.get("link"), "link"), _query(settings.get("run"), "run")
    page = _text(settings.get("page", link.get("page", "explore")), "page").lower()
    if page not in PAGES:
        raise InputError(f"page: {quoted(page)} is not one of {', '.join(PAGES)}.")
    # A link copied from a paused run says where it stood, which would keep the experiment from running.
    link = {key: value for key, value in link.items() if key not in (*SHELL_KEYS, "at")}
    run = {key: value for key, value in run.items() if key not in SHELL_KEYS}
    if page == "explore" and "all" not in (link.get("show", "all"), run.get("show")):
        link = {"pictures": "1"} | link  # the few plots that it names go on the stage
    for query in link, run:
        if "pictures" in query:  # the stage knows the rock as its guest
            query["pictures"] = query["pictures"].replace("rock", "guest")
    choices = tuple(_text(choice, "choices") for choice in _list(settings, "choices"))
    if len(set(choices)) < len(choices):
        raise InputError("choices: two of them are the same.")
    answer = settings.get("answer")
    if answer is not None and (type(answer) is not int or not 1 <= answer <= len(choices)):
        raise InputError(f"answer must be the number of one of the {len(choices)} choices, counted from 1.")
    outcome = tuple(_outcome(entry, page) for entry in _list(settings, "outcome"))
    if outcome and page == "explore" and "stop_at" not in link | run:
        raise InputError("outcome is measured when the run ends, so link or run must give stop_at.")
    if outcome and page == "compare" and (link | run).get("view") != "race":
        raise InputError("outcome can be measured on Compare only in a race, so link must give view: race.")
    question = _text(settings.get("question"), "question")
    return Experiment(page, link, run, question, choices, answer, outcome, html)


def _outcome(entry: Any, page: str) -> Outcome:
    """A claim alone, or a claim, a colon and its sentence."""
    if isinstance(entry, dict) and len(entry) == 1:
        ((claim, sentence),) = entry.items()
        return read_outcome(_text(claim, "outcome"), _text(sentence, "An outcome's sentence"), page)
    return read_outcome(_text(entry, "outcome"), "", page)


def _mapping(value: Any, what: str, known: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be lines of the form “name: value”.")
    for key in value:
        if key not in known:
            raise InputError(f"{quoted(str(key))} is not one of {', '.join(known)}.")
    return value


def _list(settings: dict[str, Any], key: str) -> list[Any]:
    value = settings.get(key)
    entries = [] if value is None else value if isinstance(value, list) else [value]
    if len(entries) > MOST_ITEMS:
        raise InputError(f"{key} may have at most {MOST_ITEMS} entries.")
    return entries


def _text(value: Any, key: str, needed: bool = True) -> str:
    if isinstance(value, dict | list | set | tuple):
        raise InputError(f"{key} must be text. If it holds a colon or a bracket, put it in straight quotes.")
    # YAML reads a bare Yes or No as a truth value.
    text = ("Yes" if value else "No") if isinstance(value, bool) else as_text(value).strip()
    if needed and not text:
        raise InputError(f"{key} is missing or empty.")
    return text


def _query(value: Any, key: str) -> links.Query:
    """From a pasted link, or from its keys and values."""
    if value is None or isinstance(value, str):
        return links.decode((value or "").strip().rpartition("?")[2])
    if not isinstance(value, dict):
        raise InputError(f"{key} must be a link copied from the dashboard, or lines of “name: value”.")
    for name, entry in value.items():
        parts = entry if isinstance(entry, list) else [entry]
        if not all(isinstance(part, str | int | float) for part in parts):
            raise InputError(f"{key}: {quoted(str(name))} must be a number, text or a list of them.")
    return {str(name): as_text(entry) for name, entry in value.items()}


def _sections(body: str, self_check: bool, pictures: Pictures) -> list[dict[str, str]]:
    """For each experiment, the HTML of each stage. Text before the first heading joins the set-up."""
    markdown, stages = markdown_with(pictures), list(STAGES)
    tokens = markdown.parse(body)
    groups: list[dict[str, list[Any]]] = [{"setup": []}]
    stage, skip_to, headed = "setup", 0, False
    for i, token in enumerate(tokens):
        heading = re.sub(r"\W", "", tokens[i + 1].content.lower()) if token.type == "heading_open" else ""
        if heading in STAGES and token.level == 0:
            if headed and stages.index(heading) <= stages.index(stage):
                groups.append({})
            stage, skip_to, headed = heading, i + 3, True
            groups[-1].setdefault(stage, [])
        elif i >= skip_to:
            groups[-1][stage].append(token)
    if not all((self_check or group.get("setup")) and group.get("explain") for group in groups):
        raise InputError(
            "Each experiment needs text under “## Set up” and under “## Explain”, in that order; "
            "“## Predict” and “## Run” may come between."
        )
    return [
        {stage: markdown.renderer.render(group.get(stage, []), markdown.options, {}) for stage in STAGES}
        for group in groups
    ]
