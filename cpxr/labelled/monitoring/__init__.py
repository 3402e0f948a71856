"""Watch new rows for a break, from a fit or from an earlier watch."""
