"""A program written against the release still finds every name, argument and flag that it uses."""

import pytest

from compatibility import interface, released

THEN = released("interface")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def assert_accepts_the_same_calls(then, now):
    by_name = {argument["name"]: argument for argument in now}
    for place, old in enumerate(then):
        if old["kind"].startswith("VAR_"):
            assert old["kind"] in [new["kind"] for new in now]
            continue
        assert old["name"] in by_name
        new = by_name[old["name"]]
        if old["kind"] in POSITIONAL:
            assert now[place] is new, f"{old['name']} has moved"
        assert new["kind"] in (old["kind"], "POSITIONAL_OR_KEYWORD")
        if "default" in old:
            assert new.get("default", "required") == old["default"], f"the default of {old['name']}"
    for name in by_name.keys() - {old["name"] for old in then}:
        assert "default" in by_name[name] or by_name[name]["kind"].startswith("VAR_"), f"{name} is required"


@pytest.fixture(scope="module")
def examples():
    return interface.examples()


def test_every_public_name_is_still_public():
    assert set(THEN["names"]) <= set(interface.public_objects())


@pytest.mark.parametrize("name", THEN["arguments"])
def test_arguments_keep_their_order_kind_and_default(name):
    now = interface.arguments_of(interface.public_objects()[name])
    assert_accepts_the_same_calls(THEN["arguments"][name], now)


@pytest.mark.parametrize("name", THEN["errors"])
def test_errors_are_caught_by_the_same_clauses(name):
    assert set(THEN["errors"][name]) <= {base.__name__ for base in interface.public_objects()[name].__mro__}


@pytest.mark.parametrize("method", THEN["settings"])
def test_settings_keep_their_default_and_accept_the_same_values(method):
    now = interface.settings_of(interface.public_objects()[method])
    for name, old in THEN["settings"][method].items():
        assert now[name]["default"] == old["default"], name
        assert set(old.get("choices", [])) <= set(now[name].get("choices", [])), name
        (low, high), (old_low, old_high) = (s.get("bounds", (None, None)) for s in (now[name], old))
        assert low is None or (old_low is not None and low <= old_low), name
        assert high is None or (old_high is not None and high >= old_high), name


@pytest.mark.parametrize("kind", THEN["members"])
def test_documented_members_remain(kind, examples):
    then = THEN["members"][kind]
    now = interface.members_of(examples[kind], then)
    assert now.keys() == then.keys()
    for name, arguments in then.items():
        assert (arguments is None) == (now[name] is None), f"{name} changed between a value and a method"
        assert_accepts_the_same_calls(arguments or [], now[name] or [])


@pytest.mark.parametrize("command", THEN["flags"])
def test_flags_remain(command):
    assert set(THEN["flags"][command]) <= set(interface.flags_of(command))
