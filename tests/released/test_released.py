"""What a release made public keeps working.

At a release, add its record: python tests/released/test_released.py > tests/released/VERSION.json
"""

import argparse
import dataclasses
import inspect
import json
from pathlib import Path

import pytest

import mggm
from mggm.cli._parser import _build

RECORDS = sorted(Path(__file__).parent.glob("*.json"))


CHANGED = ["max_clusters=6"]
"""Defaults that were changed on purpose, as the changelog says."""


def public_objects(module=mggm, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        yield prefix + name, value
        if inspect.ismodule(value):
            yield from public_objects(value, f"{name}.")
        elif inspect.isclass(value):
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else []
            members = {field.name for field in fields} | set(vars(value))
            for member in sorted(member for member in members if not member.startswith("_")):
                yield f"{prefix}{name}.{member}", getattr(value, member, None)


def arguments(value):
    """`name` or `name=default`, with a `*` before the keywords."""
    if not (inspect.isfunction(value) or (inspect.isclass(value) and "__init__" in vars(value))):
        return []
    signature = inspect.signature(value)
    bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
    keywords = [str(one) for one in bare if one.kind in (one.KEYWORD_ONLY, one.VAR_KEYWORD)]
    return [str(one) for one in bare if str(one) not in keywords] + ["*", *keywords]


def flags():
    for command, parser in {"": _build()[0], **_build()[1]}.items():
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                continue
            for name in action.option_strings or [action.dest]:
                facts = [f"default={action.default}", f"nargs={action.nargs}"]
                facts += [f"choice={choice}" for choice in action.choices or []]
                facts += [] if action.required else ["optional"]
                yield " ".join(["mggm", *command.split(), name]), facts


def surface():
    return {name: arguments(value) for name, value in public_objects()} | dict(flags())


def breaks(then, now):
    for name, old in then.items():
        if (new := now.get(name)) is None:
            yield f"{name} is gone"
            continue
        yield from (f"{name} has lost {entry}" for entry in old if entry not in [*new, *CHANGED])
        if "*" in old and "*" in new:
            if new[: old.index("*")] != old[: old.index("*")]:
                yield f"{name} has another order of arguments"
            added = [entry for entry in new if entry not in old and not entry.startswith("*")]
            yield from (f"{name} now needs {entry}" for entry in added if "=" not in entry)
    for name in now.keys() - then.keys():
        is_old_command = f"{name.rpartition(' ')[0]} --help" in then
        if is_old_command and "optional" not in now[name]:
            yield f"{name} is now needed"


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_every_released_name_argument_default_and_flag_is_kept(record):
    assert list(breaks(json.loads(record.read_text("utf-8")), surface())) == []


@pytest.mark.parametrize(
    ("now", "is_kept"),
    [
        (["a", "b=1", "*", "c=2", "new=0"], True),
        (["a", "b=1", "c=2", "*"], True),
        (["a", "b=0", "*", "c=2"], False),
        (["a", "*", "b=1", "c=2"], False),
        (["a", "new=0", "b=1", "*", "c=2"], False),
        (["a", "b=1", "*", "c=2", "new"], False),
        (None, False),
    ],
)
def test_a_break_is_told_from_an_addition(now, is_kept):
    assert (not list(breaks({"f": ["a", "b=1", "*", "c=2"]}, {"f": now}))) == is_kept


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in surface().items()]
    print("{", ",\n".join(lines), "}", sep="\n")
