"""Many runs: their plan, their jobs, their table and its file."""
