"""The one error that a user's mistake raises."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A setting, frame or file that cannot be used. The message names the cause and what is allowed."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`, or nothing if none is near."""
    nearest = difflib.get_close_matches(name.lower(), list(known), n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""
