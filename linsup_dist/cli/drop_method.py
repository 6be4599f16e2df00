"""`linsup drop`"""

from typing import Annotated

import typer


def drop(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A sweep's folder or URL.")],
    method: Annotated[str, typer.Argument(metavar="METHOD", help="The method to remove.")],
) -> None:
    """Remove a method from a store, and delete its results of every version."""
    from linsup_dist.store.dropping import drop_method

    drop_method(store, method)
    print(f"{store} no longer holds {method!r}")
