"""Functions named as "module:function": users' own families and solvers."""

import inspect
from collections.abc import Callable, Collection, Mapping
from importlib import import_module
from typing import Any

from linsup_dist.errors import InputError, did_you_mean

REQUIRED = inspect.Parameter.empty


def load_function(reference: str) -> Callable[..., Any]:
    module_name, _, function_name = reference.partition(":")
    try:
        module = import_module(module_name)
    except Exception as error:  # the module is the user's, so anything may be raised
        raise InputError(
            f"cannot import {module_name!r} for {reference!r} ({type(error).__name__}: {error}); "
            "install it, or list its file under `plugins` in the spec"
        ) from None
    function: Callable[..., Any] | None = getattr(module, function_name, None)
    if not callable(function):
        functions = [name for name, value in vars(module).items() if inspect.isfunction(value)]
        raise InputError(
            f"{module_name} has no function {function_name!r}; "
            + did_you_mean(function_name, functions)
        )
    return function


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
