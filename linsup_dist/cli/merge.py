"""`linsup merge`"""

from typing import Annotated

import typer


def merge(
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE...", help="The stores to read.")],
    store: Annotated[
        str, typer.Option("--store", metavar="STORE", help="The store to add them to, new or not.")
    ],
) -> None:
    """Merge the stores of several runs. Stores that contradict each other are refused."""
    from linsup_dist.store.merging import merge_stores

    merge_stores(sources, store)
    print(f"{store} now holds the trials of {', '.join(sources)}")
