"""The searches, and the table that names them."""
