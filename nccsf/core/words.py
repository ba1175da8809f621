"""Small pieces of English."""

from collections.abc import Iterable


def listed(items: Iterable[str], joint: str = "and") -> str:
    """``a, b and c``."""
    *others, last = list(items) or [""]
    return f"{', '.join(others)} {joint} {last}" if others else last


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def sentence_case(text: str) -> str:
    """Raise the first letter, but not that of a name such as ``eGFR`` or ``survived_30d``."""
    first = text.split(" ")[0].replace("-", "")
    return text[:1].upper() + text[1:] if first.isalpha() and first.islower() else text


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"


def arm_words(label: str) -> str:
    """An arm's label as it can stand in a sentence, which a bare number cannot."""
    return f"arm {label}" if label.lstrip("-").replace(".", "", 1).isdigit() else label
