"""Names as a paper would print them."""

import re

_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu "
    "nu xi omicron pi rho sigma tau upsilon phi chi psi omega"
)
_GREEK = dict(zip(_NAMES.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
_GREEK |= {name.capitalize(): letter.upper() for name, letter in _GREEK.items()}
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def split_name(name: str) -> tuple[str, str]:
    """The letter and its subscript: beta1 is β and 1, and I_A is I and A. A word is left whole."""
    found = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|(\d+))?", name)
    if not found or (len(found[1]) > 1 and found[1] not in _GREEK):
        return name, ""
    return _GREEK.get(found[1], found[1]), found[2] or found[3] or ""


def symbol(name: str) -> str:
    letter, below = split_name(name)
    return letter + (below.translate(_LOWERED) if below.isdigit() else f"_{below}" if below else "")
