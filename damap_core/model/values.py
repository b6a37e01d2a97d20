"""Immutable records. A step returns a changed copy, so trying something twice needs nothing undone."""

from typing import Any, Self


class Value:
    """A base for records that are never changed once made, and cache nothing."""

    def but(self, **changes: Any) -> Self:
        """A copy with some fields changed. It is several times quicker than `dataclasses.replace`."""
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__, **changes)
        assert len(copy.__dict__) == len(self.__dict__), f"No such field among {list(changes)}"
        return copy
