"""Draws random SQL from the grammars in scripts/grammars."""

from __future__ import annotations

import random
import re
from collections import defaultdict
from pathlib import Path

GRAMMARS = Path(__file__).parent / "grammars"
SLOT = re.compile(r"<([a-z_]+)>")


class Grammar:
    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.choices: dict[str, list[str]] = defaultdict(list)
        for file in ("expressions.txt", "queries.txt"):
            for line in (GRAMMARS / file).read_text().splitlines():
                if line and not line.startswith("#"):
                    name, _, choices = line.partition(" = ")
                    self.choices[name] += [choice.strip() for choice in choices.split(";;")]

    def has_slot(self, choice: str) -> bool:
        return any(name in self.choices for name in SLOT.findall(choice))

    def draw(self, name: str, depth: int) -> str:
        """Past `depth` levels, it takes a leaf wherever the name has one."""
        choices = self.choices[name]
        leaves = [choice for choice in choices if not self.has_slot(choice)]
        choice = self.random.choice(leaves if leaves and depth <= 0 else choices)
        # What only looks like a slot, such as a tag of XML, stays.
        return SLOT.sub(lambda slot: self.draw(slot[1], depth - 1) if slot[1] in self.choices else slot[0], choice)
