"""Proof trees, which are put into words only when someone reads them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pseudoopt.forms.form import Form, Node, describe

_MAX_LINES = 200
_MAX_INDENT = 20


@dataclass(eq=False)
class Proof:
    """`subject` is `claim`, by `rule`, given the premises."""

    subject: Any
    claim: str
    rule: str = ""
    given: Sequence[Proof] | Callable[[], Sequence[Proof]] = ()

    @property
    def premises(self) -> Sequence[Proof]:
        if callable(self.given):
            self.given = self.given()
        return self.given

    def sentence(self) -> str:
        is_lowered = isinstance(self.subject, Form | Node)
        subject = describe(self.subject) if is_lowered else str(self.subject)
        return f"{subject} is {self.claim}" + (f": {self.rule}" if self.rule else "")

    def lines(self, indent: int = 0) -> list[str]:
        """The tree, indented. A step that is used twice is proved once."""
        lines: list[str] = []
        seen, stack = set(), [(self, indent)]
        while stack and len(lines) < _MAX_LINES:
            proof, depth = stack.pop()
            sentence = proof.sentence()
            is_repeat = sentence in seen and bool(proof.premises)
            lines.append("  " * min(depth, _MAX_INDENT) + sentence + " (see above)" * is_repeat)
            if not is_repeat:
                seen.add(sentence)
                stack.extend((premise, depth + 1) for premise in reversed(proof.premises))
        return lines + ["  " * indent + "… and further steps"] * bool(stack)
