"""Many hours of one study."""
