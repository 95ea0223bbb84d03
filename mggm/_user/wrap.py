"""Fit a long name into a picture."""

import textwrap


def wrap(text: object, width: int, lines: int) -> str:
    """Break it into lines, and cut off what still does not fit."""
    parts = textwrap.wrap(str(text), width)
    if len(parts) > lines:
        parts[lines - 1 :] = [" ".join(parts[lines - 1 :])[: width - 1].rstrip() + "…"]
    return "\n".join(parts)
