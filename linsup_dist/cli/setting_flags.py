"""One flag for each setting that a built-in solver declares."""

import inspect
from dataclasses import Field
from functools import cache
from typing import Any

import typer
from typer.core import TyperCommand

SETTINGS = "linsup.settings"
_PANEL = "Settings (giving one of LinSup's turns adaptive off)"


class Command(TyperCommand):
    """Adds the flags only once it is used, since the solvers take a while to import.

    Those that were given are left in `context.meta[SETTINGS]`.
    """

    def get_params(self, ctx: Any) -> list[Any]:
        return [*super().get_params(ctx), *_flags().values()]

    def invoke(self, ctx: Any) -> Any:
        given = {name: ctx.params.pop(flag.name) for name, flag in _flags().items()}
        ctx.meta[SETTINGS] = {name: value for name, value in given.items() if value is not None}
        return super().invoke(ctx)


@cache
def _flags() -> dict[str, Any]:
    from linsup_dist.solvers.registry import SOLVERS, declared_settings

    declared = {name: f for solver in SOLVERS for name, f in declared_settings(solver).items()}

    def holder(**settings: Any) -> None:
        """Typer makes options only from a function's signature."""

    signature = inspect.Signature([_parameter(field) for field in declared.values()])
    vars(holder)["__signature__"] = signature
    holder.__annotations__ = {name: p.annotation for name, p in signature.parameters.items()}
    app = typer.Typer(add_completion=False)
    app.command()(holder)
    return dict(zip(declared, typer.main.get_command(app).params, strict=True))


def _parameter(field: Field[Any]) -> inspect.Parameter:
    about, default, flag = field.metadata, field.default, field.name.replace("_", "-")
    kind = str if "role" in about else float if default is None else type(default)
    words = about["meaning"]
    if kind is str:
        own = ["module:function"] if "role" in about else []
        words += f": {', '.join([*about.get('choices', ()), *own])}"
    elif kind is not bool and default is not None:
        words += f" ({default:g})"
    names = f"--{flag}/--no-{flag}" if kind is bool else f"--{flag}"
    option = typer.Option(None, names, help=f"{words}.", rich_help_panel=_PANEL, show_default=False)
    return inspect.Parameter(
        f"setting_{field.name}",
        inspect.Parameter.KEYWORD_ONLY,
        default=option,
        annotation=kind | None,
    )
