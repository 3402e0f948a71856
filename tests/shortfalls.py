"""Tests of right answers that the event model does not give yet, and what it gives instead.

They run as expected failures. Take a test off the list when it passes.
"""

_HARVEST = "The fall is taken for a random walk whose noise grows."

SHORTFALLS = {
    "test_the_harvest[2005.16]": _HARVEST,
    "test_the_harvest[2009]": _HARVEST,
    "test_replays[harvest-2004.65]": "The alarm is in time, but gives a fall of only 0.08.",
    "test_the_coal_mining_disasters": "A steady decline is preferred to the step, at 0.7.",
    "test_lags_and_tails_do_not_hide_a_better_fit_of_the_papers[real_rate]": (
        "The regressions are searched only where lags would help."
    ),
    "test_amounts_among_zeros[amount]": "The step is found, but its interval reaches below 0.",
    "test_joinpoints_at_known_knots_match_a_glm[trials]": "The slope is 4.07%, not 4.18%.",
    "test_every_answer_is_a_possible_rate_lazily_and_after_saving[exposure]": (
        "The watch gives a fall of 0.32 for one of 0.45."
    ),
    "test_f1[forest-0.85]": "29 of the 37 pixels have no break.",
    "test_most_events_are_found_with_few_other_breaks[cleared-32-60]": "31 are found.",
    "test_the_seat_belt_law": "The fall is taken for drift, at 0.8.",
    "test_false_alarms_are_few": "Too many drifts in 100 rows get a break.",
    "test_few_discoveries_are_false": "Under a quarter of the weak breaks are found.",
    "test_groups_are_right_and_their_intervals_cover[bare]": "200 series with a factor go wrong.",
    "test_a_monitor_alarms_at_a_jump_and_not_at_what_the_history_showed[recovery]": (
        "12 of 20 watches ring during a recovery."
    ),
    "test_the_event_of_any_quantity[{}]": "The quick lower bound is too far from the full one.",
}
