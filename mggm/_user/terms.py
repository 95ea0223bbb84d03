"""The names in a message, spelt for whoever will read it.

A message never writes an argument, function or slot as plain text. It asks for it here, and the
front end that is running answers: `setting("n_factors", 0)` is `n_factors=0` in Python,
`n_factors = 0` in R and `--n-factors 0` in the shell.
"""

from collections.abc import Iterator
from contextlib import contextmanager


class Dialect:
    """Python's spelling. R's and the shell's override it."""

    language = "python"

    def argument(self, name: str) -> str:
        return name

    def keyword(self, name: str) -> str:
        return f"{self.argument(name)}="

    def setting(self, name: str, value: object) -> str:
        return f"{self.argument(name)}={self.literal(value)}"

    def literal(self, value: object) -> str:
        return repr(value)

    def function(self, name: str) -> str:
        return f"mggm.{name}"

    def slot(self, place: str, key: object, owner: str | None) -> str:
        text = place if key is None else f"{place}[{key!r}]"
        return text if owner is None else f"{owner}.{text}"


_dialects = [Dialect()]
"""The last is in use. It is not kept by thread, since a fit's threads speak to the same user."""


@contextmanager
def spelt_in(dialect: Dialect) -> Iterator[None]:
    _dialects.append(dialect)
    try:
        yield
    finally:
        _dialects.remove(dialect)


def argument(name: str) -> str:
    """An argument on its own, by its Python name: `n_clusters`."""
    return _dialects[-1].argument(name)


def keyword(name: str) -> str:
    """An argument that could pass for a plain word in its sentence: `block=`."""
    return _dialects[-1].keyword(name)


def setting(name: str, value: object) -> str:
    """An argument with a value: `n_clusters='auto'`."""
    return _dialects[-1].setting(name, value)


def literal(value: object) -> str:
    """A value as it would be typed: `True`, `None`, `[2, 3]`."""
    return _dialects[-1].literal(value)


def function(name: str) -> str:
    """A public function, such as `"tl.fit"`."""
    return _dialects[-1].function(name)


def slot(place: str, key: object = None, *, owner: str | None = None) -> str:
    """A part of the data, such as `obs`, `layers['counts']` or, with an owner, `adata.obs`."""
    return _dialects[-1].slot(place, key, owner)


def phrase(python: str, *, r: str | None = None, shell: str | None = None) -> str:
    """A cure that differs by more than its names. Python's serves where there is no other."""
    own = {"r": r, "shell": shell}.get(_dialects[-1].language)
    return python if own is None else own


def unique_names() -> str:
    """The cure for repeated gene names."""
    return phrase(
        "call adata.var_names_make_unique()",
        r="rename them with make.unique()",
        shell="add --repeated-genes rename",
    )
