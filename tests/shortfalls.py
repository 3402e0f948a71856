"""Tests of right answers that the event model does not give yet, and what it gives instead.

They run as expected failures. Take a test off the list when it passes.
"""

SHORTFALLS = {}
