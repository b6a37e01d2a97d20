"""What a measurement gives: a table, with the method that made it."""

from dataclasses import dataclass

Cell = float | int | str | None


@dataclass(frozen=True)
class Table:
    title: str
    """Its heading, and so its address in the page."""
    method: str
    """How the figures were measured, in Markdown."""
    columns: list[str]
    rows: list[list[Cell]]
    """A float is shown with one decimal, and None as a dash. Text is shown as it is."""


def signed(value: float, form: str = "z.1f") -> str:
    return format(value, form).replace("-", "−")
