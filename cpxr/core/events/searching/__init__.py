"""The search for the breaks of the event model, and the posterior around them."""
