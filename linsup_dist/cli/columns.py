"""Plain tables for the terminal. Names come from users, so nothing is read as markup."""

from collections.abc import Collection


def print_columns(
    header: list[str], rows: list[list[str]], *, text_columns: Collection[int]
) -> None:
    """The columns that hold text are set to the left, the rest to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        cells = [
            cell.ljust(width) if position in text_columns else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        print("  ".join(cells).rstrip())
