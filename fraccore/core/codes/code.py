"""What every code carries."""

from enum import StrEnum
from typing import Self


class Code(StrEnum):
    """A stable name for something that went wrong, with what it means and what to do about it."""

    meaning: str
    hint: str

    def __new__(cls, text: str, meaning: str, hint: str, *_: object) -> Self:
        code = str.__new__(cls, text)
        code._value_ = text
        code.meaning = meaning
        code.hint = hint
        return code
