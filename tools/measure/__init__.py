"""Every figure of the manual. Each section is a module whose `measure()` yields tables."""
