"""The variables of an MPS or LP file: their bounds, and the rules that both formats share."""

import math

from linsup_dist.errors import InputError
from linsup_dist.problems.files.text import quoted, some_names

INFINITE = 1e20  # writers spell "no bound" as 1e20, 1e30 or the like
RELAX_HINT = "ask for the LP relaxation with --relax (relax=True in Python)"
QUADRATIC = "the model is quadratic; only linear programs can be solved"
INDICATORS = "the model has indicator constraints, an integer feature with no LP relaxation here"


def as_limit(value: float) -> float:
    return math.copysign(math.inf, value) if abs(value) >= INFINITE else value


class Variables:
    def __init__(self) -> None:
        self.index: dict[str, int] = {}
        self.lower: dict[str, float] = {}
        self.upper: dict[str, float] = {}
        # Dictionaries serve as sets that keep the file's order.
        self.integer: dict[str, None] = {}
        self.binary: dict[str, None] = {}
        self.semicontinuous: dict[str, None] = {}
        self.has_ordered_sets = False

    def add(self, name: str) -> int:
        return self.index.setdefault(name, len(self.index))

    def bound(self, name: str, *, lower: float | None = None, upper: float | None = None) -> None:
        """Solvers differ on which of two bounds wins, so a contradiction is refused."""
        for side, bounds, value, absent in (
            ("lower", self.lower, lower, -math.inf),
            ("upper", self.upper, upper, math.inf),
        ):
            if value is None:
                continue
            value = as_limit(value)
            if value == -absent:
                raise InputError(f"{quoted(name)} cannot have the {side} bound {value}")
            if bounds.get(name, absent) not in (absent, value):
                raise InputError(
                    f"{quoted(name)} has two {side} bounds, {bounds[name]:g} and {value:g}; "
                    "keep one"
                )
            bounds[name] = value

    def settle(self, relax: bool, notes: list[str]) -> tuple[list[float], list[float]]:
        """The final lower and upper bounds, once the whole file has been read."""
        if not self.index:
            raise InputError("the model is empty: it has no variables")
        if not relax:
            self._refuse_discrete()
        for name in self.binary:
            self.lower[name] = max(self.lower.get(name, 0.0), 0.0)
            self.upper[name] = min(self.upper.get(name, 1.0), 1.0)
        freed = [name for name, top in self.upper.items() if top < 0 and name not in self.lower]
        if freed:
            self.lower |= dict.fromkeys(freed, -math.inf)
            notes.append(
                f"{some_names(freed)}: a negative upper bound and no lower bound, "
                "so the lower bound is taken as -inf instead of 0"
            )
        for name in self.semicontinuous:  # such a variable may also be 0
            self.lower[name] = min(self.lower.get(name, 0.0), 0.0)
            self.upper[name] = max(self.upper.get(name, math.inf), 0.0)
        return (
            [self.lower.get(name, 0.0) for name in self.index],
            [self.upper.get(name, math.inf) for name in self.index],
        )

    def _refuse_discrete(self) -> None:
        for kind, names in (
            ("integer", self.integer | self.binary),
            ("semi-continuous", self.semicontinuous),
        ):
            if names:
                raise InputError(
                    f"the model has {kind} variables ({some_names(list(names))}); {RELAX_HINT}"
                )
        if self.has_ordered_sets:
            raise InputError(f"the model has SOS constraints, an integer feature; {RELAX_HINT}")
