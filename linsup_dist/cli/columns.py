"""Plain tables for the terminal. Names come from users, so nothing is read as markup."""


def print_columns(header: list[str], rows: list[list[str]], *, text_columns: int) -> None:
    """The first columns hold text and are set to the left, the rest to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        cells = [
            cell.ljust(width) if position < text_columns else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        print("  ".join(cells).rstrip())
