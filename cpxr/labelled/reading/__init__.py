"""From what a user passes to clean, labelled floats."""
