"""A setting is declared once. Its check, its spec key and its flag follow from that."""

from collections.abc import Callable
from dataclasses import Field, dataclass, field, fields
from functools import cache, partial
from typing import Any


def setting(default: Any, meaning: str, check: Callable[..., Any], **limits: Any) -> Any:
    """A dataclass field. `check(name, value, **limits)` cleans any value but the default.

    With no `meaning`, only Python can give it. A `role` among the limits admits a user's function.
    """
    about = {"meaning": meaning, "check": partial(check, **limits), **limits}
    return field(default=default, metadata=about)


@dataclass(frozen=True)
class Settings:
    """Settings hold no state, so one object can serve any number of solves."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            name, value = declared.name, getattr(self, declared.name)
            if value is not declared.default and "check" in declared.metadata:
                vars(self)[name] = declared.metadata["check"](name, value)

    def idle(self) -> set[str]:
        """The settings that have no effect, given the others."""
        return set()


@cache
def flat_fields(kind: Any) -> dict[str, Field[Any]]:
    """The settings that specs and the command line can give."""
    return {each.name: each for each in fields(kind) if each.metadata.get("meaning")}
