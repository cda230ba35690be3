"""A script that reads a command's exit code and JSON still finds every key, with a value of the same type."""

import pytest

from compatibility import outputs, released

THEN = released("outputs")


@pytest.mark.parametrize("case", THEN)
def test_exit_codes_and_json_keys_remain(case):
    then, now = THEN[case], outputs.outcome(case)
    assert (now["code"], now["status"]) == (then["code"], then["status"])
    assert (now["shape"] is None) == (then["shape"] is None)
    for path, kind in (then["shape"] or {}).items():
        if path.endswith("[]") and path not in now["shape"] and path[:-2] in now["shape"]:
            continue  # a list may be empty now, as when there is one warning fewer
        assert path in now["shape"]
        assert kind is None or now["shape"][path] in (kind, None), path
