"""Users' functions, named as "module:function": loading them, their settings and their version."""

import inspect
from collections.abc import Callable, Collection, Mapping
from importlib import import_module
from typing import Any, NamedTuple

from linsup_dist.errors import InputError, did_you_mean
from linsup_dist.own_code.digest import Walk, digest_of

REQUIRED = inspect.Parameter.empty


class Pinned(NamedTuple):
    value: Any
    digest: str
    digest_with_defaults: str


class Reading(NamedTuple):
    """A sweep's code: what its references mean, and the packages that they name."""

    pinned: Mapping[str, Pinned]
    named: Collection[str]


ACTIVE: list[Reading] = []  # one at most


def code_digest(function: Any, *, defaults: bool = False) -> str:
    """What changes when the function does, or anything of the user's that it uses.

    A "module:function" has its plain defaults as settings, so they count only with `defaults`.
    A function, partial or other object counts whole.
    """
    if not isinstance(function, str):
        return digest_of(function)
    for reading in ACTIVE:
        if pinned := reading.pinned.get(function):
            return pinned.digest_with_defaults if defaults else pinned.digest
        return Walk(load_object(function), defaults=defaults, named=reading.named).digest
    return digest_of(load_object(function), defaults=defaults)


def load_function(reference: str) -> Callable[..., Any]:
    function: Callable[..., Any] = load_object(reference)
    if not callable(function):
        raise InputError(f"{reference} is of type {type(function).__name__}; name a function")
    return function


def load_object(reference: str) -> Any:
    for reading in ACTIVE:
        if reference in reading.pinned:
            return reading.pinned[reference].value
    module_name, _, function_name = reference.partition(":")
    try:
        module = import_module(module_name)
    except Exception as error:  # the module is the user's, so anything may be raised
        raise InputError(
            f"cannot import {module_name!r} for {reference!r} ({type(error).__name__}: {error}); "
            "install it, or list its file under `plugins` in the spec"
        ) from None
    if (found := getattr(module, function_name, None)) is None:
        functions = [name for name, value in vars(module).items() if inspect.isfunction(value)]
        raise InputError(
            f"{module_name} has no function {function_name!r}; "
            + did_you_mean(function_name, functions)
        )
    return found


def keyword_defaults(function: Callable[..., Any], *, after: int) -> dict[str, Any]:
    """The function's parameters past the first `after`, with their defaults or REQUIRED."""
    parameters = list(inspect.signature(function).parameters.values())[after:]
    return {
        parameter.name: parameter.default
        for parameter in parameters
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }


def check_keywords(owner: str, given: Collection[str], defaults: Mapping[str, Any]) -> None:
    for name in given:
        if name not in defaults:
            raise InputError(f"{owner} has no setting {name!r}; {did_you_mean(name, defaults)}")
    for name, default in defaults.items():
        if default is REQUIRED and name not in given:
            raise InputError(f"{owner} needs the setting {name!r}; give it a value")
