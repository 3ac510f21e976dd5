"""Time series, as operators publish them."""
