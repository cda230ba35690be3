import io
import subprocess
import zipfile

import numpy as np
import pytest

from fastslow.core.errors import Cancelled, InputError
from fastslow.core.wording import Question, silent
from fastslow.tables.table import ReadOptions
from fastslow_dashboard.pages.fit import reader_process as apart


def archive(part, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as package:
        package.writestr("xl/workbook.xml", "")
        package.writestr(part, content)
    return file.getvalue()


@pytest.fixture
def readers(monkeypatch):
    started, start = [], subprocess.Popen

    def recorded(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", recorded)
    return started


def test_a_large_table_comes_back_whole_with_its_questions(readers):
    text = "n;unclear\n" + "".join(f"{n};1,234\n" for n in range(100_000))
    table = apart.read_apart(text.encode("utf-16"), "large.csv", ReadOptions(), silent)
    assert np.array_equal(table["n"].numbers(), np.arange(100_000))
    with pytest.raises(Question) as asked:
        table["unclear"].numbers()
    assert [choice.value for choice in asked.value.choices] == ["point", "comma"]
    assert len(readers) == 1


def test_a_small_table_starts_no_process(readers):
    assert apart.read_apart("x,y\n1,2\n3,4\n", "small", ReadOptions(), silent).names == ["x", "y"]
    assert readers == []


def test_a_small_file_that_unpacks_to_endless_styles_is_refused_apart(readers):
    with pytest.raises(InputError, match="limit of 500,000 XML elements"):
        apart.read_apart(archive("xl/styles.xml", "<xf/>" * 600_000), "a.xlsx", ReadOptions(), silent)
    assert len(readers) == 1


def test_stopping_ends_the_process(readers):
    def stop(fraction, label):
        raise Cancelled

    with pytest.raises(Cancelled):
        apart.read_apart("1,2\n" * 900_000, "large", ReadOptions(), stop)
    assert readers[0].returncode not in (None, 0)


def test_a_reader_that_dies_gives_a_message(readers):
    with pytest.raises(InputError, match="stopped early"):
        apart.read_apart("1,2\n" * 900_000, "large", ReadOptions(), lambda *_: readers[0].kill())
