"""The one pool of worker processes, for live runs, uploads and sweeps."""
