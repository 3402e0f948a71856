"""From the arguments to checked settings."""
