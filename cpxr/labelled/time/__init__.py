"""What the labels of the ordered dimension mean."""
