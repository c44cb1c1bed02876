"""How signal names and numbers are written in a formula."""

import re

KEYWORDS = (
    "abs", "always", "and", "end", "eventually", "false", "implies", "not", "or", "true", "until",
)  # fmt: skip
STEM = r"[^\W\d]\w*(?:\.\w+)*"
MEMBER = r"\[[^\[\]\n]+\]"
QUOTED = r'"(?:[^"\n]|"")+"'


def read_name(token: str) -> str:
    """The signal that a plain or quoted name stands for."""
    if token.startswith('"'):
        return token[1:-1].replace('""', '"')
    family, member = split_member(token)
    return family if member is None else f"{family}[{member.strip()}]"


def write_name(name: str) -> str:
    """A signal's name, in double quotes if it could not be read back without them."""
    plain = (
        re.fullmatch(f"{STEM}(?:{MEMBER})?", name)
        and not re.match(rf"(?:{'|'.join(KEYWORDS)})\b", name, re.IGNORECASE)
        and read_name(name) == name
    )
    return name if plain else '"' + name.replace('"', '""') + '"'


def split_member(name: str) -> tuple[str, str | None]:
    """``flow[Line_1]`` as ``("flow", "Line_1")``, and ``df`` as ``("df", None)``."""
    family, bracket, rest = name.partition("[")
    return (family, rest[:-1]) if family and bracket and rest.endswith("]") else (name, None)


def write_number(value: float) -> str:
    """The shortest text that reads back as exactly `value`."""
    return repr(float(value) + 0.0).removesuffix(".0")  # adding 0.0 drops the sign of -0.0
