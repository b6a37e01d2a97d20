"""DA-MAP with priors learnt from the data."""
