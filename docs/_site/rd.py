"""The help pages that roxygen writes, as Markdown, so that the manual builds without R."""

import re
from dataclasses import dataclass
from textwrap import indent

TOKEN = re.compile(r"\\(?P<macro>[a-zA-Z]+)(?:\[[^]]*\])?|\\(?P<escaped>.)|%.*\n|[{}]|[^\\%{}]+")
CODE = {"code", "verb", "file", "env", "samp"}
MARKS = {"strong": "**", "emph": "*", "pkg": "", "url": "", "email": ""}
SECTIONS = ["usage", "arguments", "value", "details", "section", "examples"]
SECTIONS += ["source", "references", "seealso"]


@dataclass
class Macro:
    """`\\name{argument}{argument}`. Braces that follow no macro have the name ''."""

    name: str
    arguments: list[list]


def parse(tokens):
    """Text and macros, up to the brace that closes the group."""
    parts = []
    for token in tokens:
        if token[0] == "}":
            break
        if token[0] == "{":
            if not parts or not isinstance(parts[-1], Macro):
                parts.append(Macro("", []))
            parts[-1].arguments.append(parse(tokens))
        elif token["macro"]:
            parts.append(Macro(token["macro"], []))
        elif not token[0].startswith("%"):
            parts.append(token["escaped"] or token[0])
    return parts


def code(parts):
    def one(part):
        if isinstance(part, str):
            return part
        if part.name in ("link", "dontrun", "donttest"):
            return code(part.arguments[0])
        if part.name == "dontshow":
            return ""
        inside = "".join(f"{{{code(argument)}}}" for argument in part.arguments)
        return (part.name and f"\\{part.name}") + inside

    return "".join(map(one, parts))


def prose(parts):
    return "".join(re.sub(r"([*<])", r"\\\1", p) if isinstance(p, str) else mark(p) for p in parts)


def mark(macro):
    match macro.name, macro.arguments:
        case name, [text] if name in CODE:
            return f"`{code(text)}`"
        case name, [text] if name in MARKS:
            return MARKS[name] + prose(text) + MARKS[name]
        case "link", [text]:
            return "[the R API](r.md)" if text == ["mggm-package"] else f"`{code(text)}`"
        case "href", [address, text]:
            return f"[{prose(text)}]({code(address)})"
        case "preformatted", [text]:
            return f"\n\n```r\n{code(text).strip()}\n```\n\n"
        case "if", _:
            return ""
        case (("itemize" | "describe"), [items]):
            return f"\n{prose(items)}\n"
        case "item", []:
            return "-"
        case "item", [term, text]:
            return f"`{code(term)}`\n: {indent(prose(text), '  ').strip()}"
    raise ValueError(f"docs/_site/rd.py does not know the macro \\{macro.name}")


def section(macro):
    *given, parts = macro.arguments
    heading = prose(given[0]) if given else macro.name.replace("seealso", "see also").capitalize()
    if macro.name in ("usage", "examples"):
        return f"## {heading}\n\n```r\n{code(parts).strip()}\n```"
    return f"## {heading}\n\n{prose(parts).strip()}"


@dataclass
class Topic:
    name: str
    title: str
    body: str

    @classmethod
    def read(cls, path):
        parts = parse(TOKEN.finditer(path.read_text("utf-8")))
        macros = [part for part in parts if isinstance(part, Macro)]
        text = {macro.name: macro.arguments[-1] for macro in macros}
        sections = [section(one) for name in SECTIONS for one in macros if one.name == name]
        body = "\n\n".join([prose(text["description"]).strip(), *sections])
        return cls(code(text["name"]), " ".join(prose(text["title"]).split()), body)
