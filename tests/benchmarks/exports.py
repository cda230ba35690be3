"""Every built-in lesson, and a view with two sliders of seven values, as offline files: their sizes, and whether
each stage draws in Chromium with no network.

python tests/benchmarks/exports.py [LESSON ...]
"""

import sys
import tempfile
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from browsing import Tab, chromium
from fastslow import FastslowWarning
from fastslow_dashboard.pages.lessons.library import load_library
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.runtime.jobs import Job
from fastslow_dashboard.shell.offline.files import lesson_file, view_file


def main(*names):
    warnings.simplefilter("ignore", FastslowWarning)
    session, lessons = Session(), load_library([]).built_in
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        for name in names or ["banana", *lessons]:
            job, file = Job(session.pacer), Path(folder, f"{name}.html")
            if name in lessons:
                file.write_text(lesson_file(session, lessons[name], job), encoding="utf-8")
            else:
                file.write_text(view_file(session, {"problem": name}, None, job), encoding="utf-8")
            tab, against = Tab(browser, file.as_uri()), 0
            tab.context.set_offline(True)
            while True:
                tab.page.wait_for_selector("#stage[aria-busy=false]")
                against += tab.page.locator("#outcome .warning").count()
                if not tab.page.is_visible("#next"):
                    break
                tab.page.click("#next")
            print(
                f"{name}: {file.stat().st_size / 1e6:.1f} MB, {against} outcomes amiss, faults {tab.faults}"
            )
            tab.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
