"""The errors that users see. Each message is one line that names the cause and the fix."""

import traceback
from collections.abc import Iterable
from difflib import get_close_matches


class LinSupError(Exception):
    """Something went wrong that the user can act on."""


class InputError(LinSupError, ValueError):
    """A problem, setting or file is not valid."""


def did_you_mean(word: object, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(word).lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    if not by_lower_case:
        return "there are none to choose from"
    return "choose from " + ", ".join(by_lower_case.values())


def described(error: BaseException) -> str:
    """The error, with the deepest line of the file that holds the user's function."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    text = " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    if not own:
        return text
    file = own[-1].filename.replace("\\", "/").rpartition("/")[2]
    return f"{text} ({file}:{own[-1].lineno})"
