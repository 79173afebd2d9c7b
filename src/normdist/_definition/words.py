"""Arguments that are words, such as "call". A kernel gets the number that stands for one."""

from __future__ import annotations


class Words:
    def __init__(self, codes: dict[str, float]) -> None:
        self.codes = codes

    def code(self, name: str, value: object) -> float:
        if not isinstance(value, str) or value not in self.codes:
            raise ValueError(f"{name} must be one of {', '.join(map(repr, self.codes))}; got {value!r}")
        return self.codes[value]
