"""Runs, metrics, sweeps and the paper's figures as data."""

__all__: list[str] = []
