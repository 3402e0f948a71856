"""The posterior over all accounts: of the number of breaks, and of a break at each row.

Near an account, each event may go and each regime may gain one, independently. Accounts are near
each other, so their masses would overlap: a number of breaks gets the most that any one gives it.
"""

import math

import numpy as np

from cpxr.core.compute.compiled import Floats, routine, step
from cpxr.core.events.layout import Rules
from cpxr.core.events.search.accounts import Account
from cpxr.core.events.shapes import DURATION, HOLDS, RETURNS, ROW

_NEGLIGIBLE = 1e-30
_UNLIKELY = 0.4  # Breaks are reported if the chance of none is below this.
_FARTHEST, _NEAR_THE_TOP = 60.0, 3.0


@routine
def _doubts(account: Account, is_fixed: bool) -> tuple[Floats, float]:
    """Return the odds that each regime has one more event, and then that each event exists.

    The second result is the log mass with all of those. An episode's end has odds of 0.
    """
    breaks, added, mass = account.near.breaks, account.near.by_row[2], account.mass
    odds, j = np.zeros(2 * len(breaks) + 1), 0
    for row in range(0 if is_fixed else len(added)):
        j += j < len(breaks) and row == breaks[j, ROW]
        odds[j] += added[row]
    for j in range(len(breaks) + 1):
        mass += math.log1p(odds[j])
    for j in range(len(breaks)):
        # An event that is better gone was added to another account, which speaks for that case.
        gone = account.near.gone[j]
        gone = -_FARTHEST if is_fixed or gone > 0 else max(gone, -_FARTHEST)
        if breaks[j, DURATION] != RETURNS:
            odds[len(breaks) + 1 + j], mass = math.exp(-gone), mass + math.log1p(math.exp(gone))
    return odds, mass


@step
def _size(account: Account, doubt: int) -> int:
    """Return how many breaks hang on one of the doubts."""
    j = doubt - len(account.near.breaks) - 1
    return 2 if j >= 0 and account.near.breaks[j, DURATION] == HOLDS else 1


@step
def _count(account: Account, odds: Floats, out: Floats) -> None:
    """Write the chance of each number of breaks into zeros."""
    out[0], low, high = 1.0, 0, 0
    for doubt in range(len(odds)):
        size, absent = _size(account, doubt), 1 / (1 + odds[doubt])
        high += size
        for m in range(high, low - 1, -1):
            out[m] = absent * (out[m] + (odds[doubt] * out[m - size] if m >= size else 0.0))
        while out[high] < _NEGLIGIBLE:
            out[high], high = 0.0, high - 1
        while out[low] < _NEGLIGIBLE:
            out[low], low = 0.0, low + 1


@step
def _tilt(account: Account, odds: Floats, mean: float) -> float:
    """Return the multiple of all odds that gives this mean number of breaks."""
    low, high = -2 * _FARTHEST, 2 * _FARTHEST
    for _ in range(48):
        middle, total = (low + high) / 2, 0.0
        factor = math.exp(middle)
        for doubt in range(len(odds)):
            total += _size(account, doubt) * (1 - 1 / (1 + factor * odds[doubt]))
        low, high = (middle, high) if total < mean - 1e-12 else (low, middle)
    return math.exp(high)


@step
def _add_rows(account: Account, odds: Floats, tilt: float, share: float, out: Floats) -> None:
    breaks, by_row, exists = account.near.breaks, account.near.by_row, 0.0
    for j in range(len(breaks) + 1):
        start = breaks[j - 1, ROW] if j else 0
        for row in range(start, breaks[j, ROW] if j < len(breaks) else len(out)):
            out[row] += share * tilt * by_row[2, row] / (1 + tilt * odds[j]) if odds[j] else 0.0
        if j < len(breaks):
            if breaks[j, DURATION] != RETURNS:
                exists = 1 - 1 / (1 + tilt * odds[len(breaks) + 1 + j])
            for row in range(start + 1, breaks[j + 1, ROW] if j + 1 < len(breaks) else len(out)):
                out[row] += share * exists * by_row[j % 2, row]


@routine
def mix(
    accounts: list[Account], rules: Rules, is_fixed: bool, by_row: Floats, by_count: Floats
) -> tuple[float, int]:
    """Write the posterior into zeros. Return the log of its mass, and the account to report.

    That is one without a break unless no break is unlikely. Otherwise it is the
    heaviest with a break, among those near which the posterior lies.
    """
    size, doubts, top = 0, [_doubts(account, is_fixed) for account in accounts], -np.inf
    for i, account in enumerate(accounts):
        size = max(size, 2 * len(account.near.breaks) + 3)
        top = max(top, doubts[i][1] if len(account.near.breaks) >= rules.fewest else -np.inf)
    masses, whole = np.zeros((len(accounts), size)), 0.0
    for i, account in enumerate(accounts):
        _count(account, doubts[i][0], masses[i])
    for m in range(size):
        is_allowed = rules.fewest <= m <= min(rules.most, len(by_count) - 1)
        most, total = 0.0, 1e-300
        for i, account in enumerate(accounts):
            count = len(account.near.breaks)
            # Events may stand in for each other, so only its own account knows the mass of none.
            is_usable = is_allowed and count >= rules.fewest and (m > 0 or not count)
            masses[i, m] = masses[i, m] * math.exp(doubts[i][1] - top) if is_usable else 0.0
            most, total = max(most, masses[i, m]), total + masses[i, m]
        for i in range(len(accounts)):
            masses[i, m] *= most / total
        whole += most
    for i, account in enumerate(accounts):
        share, mean = 0.0, 0.0
        for m in range(min(size, len(by_count))):
            by_count[m] += masses[i, m] / whole
            share, mean = share + masses[i, m] / whole, mean + m * masses[i, m] / whole
        if share > _NEGLIGIBLE:
            _add_rows(
                account, doubts[i][0], _tilt(account, doubts[i][0], mean / share), share, by_row
            )
    best, most = 0, -np.inf
    for i, account in enumerate(accounts):
        count = len(account.near.breaks)
        merit = account.mass + _FARTHEST * ((count > 0) == (by_count[0] < _UNLIKELY))
        merit -= _FARTHEST * (count > 0 and doubts[i][1] < top - _NEAR_THE_TOP)
        if merit > most + 1e-9 and count >= rules.fewest:
            best, most = i, merit
    return top + math.log(whole), best
