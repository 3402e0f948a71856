"""The search for the accounts of a series, and their posterior."""
