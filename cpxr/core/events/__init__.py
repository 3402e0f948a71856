"""The event model: one regression over all rows, plus events, plus errors that may persist."""
