"""Where a scenario's first solve starts: from the basis of its best dual, or from that of the mean scenario.

The first is better while some solved scenario is near. With many independent random entries none is, and the
mean is nearer: for independent draws xi and xi', ``E |xi - xi'|^2 = 2 E |xi - E xi|^2``. The mean's basis is
also factored once for a whole batch. A short trial decides.
"""

_TRIAL = 16  # solves
_BETWEEN_TRIALS = 512  # solves
_BEFORE_FIRST_TRIAL = 256  # solves, while the pool has few duals to offer


class FirstStarts:
    """Knows what a first solve has lately cost each way, on the work clock."""

    def __init__(self) -> None:
        self._seconds = {False: 0.0, True: float("inf")}  # by whether it starts from the mean
        self._until_trial = _BEFORE_FIRST_TRIAL

    def plan(self, count: int) -> tuple[bool, int]:
        """Say whether the next of `count` first solves start from the mean, and how many do."""
        if count < _TRIAL:
            return False, count
        mean_leads = self._seconds[True] < self._seconds[False]
        if self._until_trial > 0:
            return mean_leads, count
        self._until_trial = _BETWEEN_TRIALS
        return not mean_leads, _TRIAL

    def record(self, from_mean: bool, count: int, seconds: float) -> None:
        """Learn what a batch of first solves cost."""
        self._until_trial -= count
        if count >= _TRIAL:
            self._seconds[from_mean] = seconds / count
