"""A result or a sweep as a plot. Import these modules on first use: Matplotlib and HoloViews take seconds to load."""
