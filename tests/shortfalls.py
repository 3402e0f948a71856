"""Tests of right answers that the event model does not give yet, and what it gives instead.

They run as expected failures. Take a test off the list when it passes.
"""

_HARVEST = "The date is right, but the fall is taken for a random walk whose noise grows."

SHORTFALLS = {
    "test_the_harvest[2005.16]": _HARVEST,
    "test_the_harvest[2009]": _HARVEST,
    "test_the_coal_mining_disasters": "A steady decline is preferred to the step, at 0.7.",
    "test_the_seat_belt_law": "The fall is taken for drift, at 0.9.",
    "test_most_events_are_found_with_few_other_breaks[fires-43-75]": "42 are found.",
    "test_most_events_are_found_with_few_other_breaks[cleared-32-60]": "31 are found.",
    "test_a_monitor_alarms_at_a_jump_and_not_at_what_the_history_showed[recovery]": (
        "3 of 20 watches ring during a recovery, and 2 are allowed."
    ),
}
