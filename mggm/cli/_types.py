"""How the text of an argument becomes its value."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any


def _number(kind: type, valid: Callable[[Any], bool], what: str) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            if valid(value := kind(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"expected {what}, not {text!r}")

    return convert


def whole(minimum: int) -> Callable[[str], Any]:
    return _number(int, lambda value: value >= minimum, f"a whole number, {minimum} or more")


rate = _number(float, lambda value: 0 < value < 1, "a number between 0 and 1, such as 0.05")
share = _number(float, lambda value: 0 <= value <= 1, "a share from 0 to 1, such as 0.1")
positive = _number(float, lambda value: value > 0, "a positive number")


def clusters(text: str) -> str | int | list[int]:
    if text == "auto":
        return text
    if re.fullmatch(r"[1-9]\d{0,2}(,[1-9]\d{0,2})*", text):
        numbers = sorted(set(map(int, text.split(","))))
        return numbers if len(numbers) > 1 else numbers[0]
    if (ends := re.fullmatch(r"([1-9]\d?)-(\d\d?)", text)) and int(ends[1]) < int(ends[2]):
        return list(range(int(ends[1]), int(ends[2]) + 1))
    raise argparse.ArgumentTypeError(f"expected auto, 3, 2-5 or 2,4,6, not {text!r}")


def factors(text: str) -> str | int:
    return text if text == "auto" else _number(int, lambda k: k >= 0, "auto, 0 or more")(text)


def rows(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not (column and equals and value):
        raise argparse.ArgumentTypeError(f"expected COLUMN=VALUE, not {text!r}")
    return column, value


def path(text: str) -> Path:
    if not text:  # an unset shell variable, which Path would read as the current folder
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser()


def omic_files(files: list[Path]) -> dict[str, Path]:
    """Those that are given as `name=file`, unless a file is called just that."""
    named = (re.fullmatch(r"([\w.+-]+)=(.+)", str(one)) for one in files if not one.exists())
    return {found[1]: path(found[2]) for found in named if found}
