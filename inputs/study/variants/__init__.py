"""What if: a study with units retired, scaled or added."""
