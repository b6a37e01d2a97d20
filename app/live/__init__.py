"""The live view: a run, the loop that plays it, and what it shows."""
