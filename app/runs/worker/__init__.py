"""The worker's side of a run: its trackers and its history."""
