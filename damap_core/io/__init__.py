"""Channel, result and scenario files."""

__all__: list[str] = []
