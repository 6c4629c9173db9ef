"""The best schedules of many units at given prices, by dynamic programming over their runs.

It leaves out the ramps between two hours of a run. A schedule that meets them anyway is optimal, and the
other units are left to HiGHS.
"""

from collections.abc import Sequence

import numpy as np

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.formats.pglib_uc import Unit


def _categories(unit: Unit, hours: int) -> Ints:
    """Return a start's category in each hour, by the hour of the last stop. The last column is for none."""
    hour, lags = np.arange(hours)[:, None], unit.starts[:, 0].round().astype(int)
    since = np.append(hour - np.arange(hours), np.full((hours, 1), -1), axis=1)
    category = np.full(since.shape, len(lags) - 1)
    for s in range(len(lags) - 2, -1, -1):
        early = hour + 1 < lags[s + 1]
        category[
            np.where(early, hour + unit.been_down < lags[s + 1], (lags[s] <= since) & (since < lags[s + 1]))
        ] = s
    return category


class Schedules:
    """Prices are those of demand, reserves and any emissions. Columns are laid out by `_add_unit`."""

    def __init__(self, units: Sequence[Unit], hours: int) -> None:
        self._units, self._hours = units, hours
        self._ready: _Fleet | None = None

    def __call__(self, prices: Floats, labels: Ints) -> dict[int, Floats]:
        if self._ready is None or not np.array_equal(self._ready.labels, labels):
            self._ready = _Fleet([self._units[k] for k in labels.tolist()], self._hours, labels)
        return self._ready.solve(prices)


class _Fleet:
    """Arrays have a row for each unit. Outputs and caps count from the unit's minimum."""

    def __init__(self, units: Sequence[Unit], hours: int, labels: Ints) -> None:
        self.labels, self._units, self._hours = labels, units, hours

        def field(name: str) -> np.ndarray:
            return np.array([getattr(unit, name) for unit in units])[:, None]

        self._least, self._rate, self._up, self._down = map(
            field, ("least", "emission_rate", "ramp_up", "ramp_down")
        )
        most, self._was_on, must_run, hour = (
            field("most"),
            field("was_on"),
            field("must_run"),
            np.arange(hours),
        )
        room = most - self._least
        start = np.minimum(room - np.maximum(most - field("start_limit"), 0), self._up)
        stop = room - np.maximum(most - field("stop_limit"), 0)
        self._caps = np.array([room, start, stop, np.minimum(start, stop)])  # within a run, first, last, both
        self._before = self._was_on * (field("first_output") - self._least)
        depth = max(len(unit.points) for unit in units)
        points = np.array(
            [np.pad(unit.points, ((0, depth - len(unit.points)), (0, 0)), "edge") for unit in units]
        )
        self._base, self._widths = points[:, :1, 1], np.diff(points[..., 0])[:, None]
        self._begins = (points[:, :-1, 0] - points[:, :1, 0])[:, None]
        self._slopes = np.diff(points[..., 1])[:, None] / np.maximum(self._widths, 1e-300)
        self._category = np.array([_categories(unit, hours) for unit in units], dtype=np.int8)
        self._start_cost = np.array(
            [unit.starts[own, 1] for unit, own in zip(units, self._category, strict=True)]
        )
        rest = np.maximum(field("down_time"), 1)
        self._start_cost[:, :, :-1][hour[:, None] - hour < rest[..., None]] = np.inf
        waiting = (hour < field("down_time") - field("been_down")) | self._was_on | (must_run & (hour > 0))
        self._start_cost[waiting, -1] = np.inf
        self._up_time = np.maximum(field("up_time"), 1)
        self._may_stop, self._must_run = (
            ~must_run & (hour >= (field("up_time") - field("been_up")) * self._was_on),
            must_run[:, 0],
        )
        self._may_stop[:, :1] &= self._before <= np.minimum(stop, self._down) + 1e-9
        # The last stop gives the cheapest category only if colder starts cost more, and none is too soon.
        self._regular = np.array(
            [(np.diff(u.starts[:, 1]) >= 0).all() and u.starts[0, 0] <= max(u.down_time, 1) for u in units]
        )
        self._regular &= (self._before <= room + 1e-9)[:, 0]

    def _runs(self, cost: Floats) -> tuple[Bools, Ints, Floats]:
        """Return when units are on, their start categories or -1, and values, from each hour's four costs."""
        count, hours, every = len(self._units), self._hours, np.arange(len(self._units))
        total = np.pad(np.cumsum(cost[0], axis=1), ((0, 0), (1, 0)))  # of the hours before
        first, last, alone = cost[1:] - cost[0]
        # The last column is the state at the outset.
        started, stopped = np.full((2, count, hours + 1), np.inf)
        started[:, -1], stopped[:, -1] = (
            np.where(self._was_on[:, 0], 0, np.inf),
            np.where(self._was_on[:, 0], np.inf, 0),
        )
        after, since, began = (
            np.zeros((count, hours), dtype=int),
            np.zeros((count, hours), dtype=int),
            np.arange(hours),
        )
        opening = started.copy()  # with the first hour's limit, less the costs before it
        for t in range(hours):
            runs = opening + (last[:, t - 1 : t] if t else 0)
            if t:
                runs[:, t - 1] = started[:, t - 1] + alone[:, t - 1] - total[:, t - 1]
            runs[:, :-1][t - began < self._up_time] = np.inf
            since[:, t] = runs.argmin(axis=1)
            stopped[:, t] = np.where(self._may_stop[:, t], runs[every, since[:, t]] + total[:, t], np.inf)
            rests = stopped + self._start_cost[:, t]
            after[:, t] = rests.argmin(axis=1)
            started[:, t] = rests[every, after[:, t]]
            opening[:, t] = started[:, t] + first[:, t] - total[:, t]
        ends = np.hstack([opening + total[:, -1:], np.where(self._must_run[:, None], np.inf, stopped)])
        on, category = np.zeros((count, hours), dtype=bool), np.full((count, hours), -1)
        for unit in np.flatnonzero(np.isfinite(ends.min(axis=1))).tolist():  # the others have no schedule
            end = int(ends[unit].argmin())
            running, t, until = end <= hours, end % (hours + 1), hours
            while t < hours:
                if running:
                    on[unit, t:until], category[unit, t] = True, self._category[unit, t, after[unit, t]]
                running, t, until = not running, int((after if running else since)[unit, t]), t
            on[unit, :until] = running
        return on, category, ends.min(axis=1)

    def solve(self, prices: Floats) -> dict[int, Floats]:
        hours = self._hours
        reserve = np.maximum(prices[hours : 2 * hours], 0)
        energy = prices[:hours] + self._rate * prices[2 * hours :].sum()
        wanted = (self._widths * (self._slopes < (energy - reserve)[..., None])).sum(axis=2)
        output = np.minimum(wanted, self._caps)
        output[2:] = np.minimum(output[2:], self._down)
        filled = np.clip(output[..., None] - self._begins, 0, self._widths)
        cost = (
            self._base
            + (filled * self._slopes).sum(axis=3)
            - energy * (self._least + output)
            - reserve * (self._caps - output)
        )
        on, category, value = self._runs(np.where(self._caps < 0, np.inf, cost))
        earlier = np.hstack([self._was_on, on[:, :-1]])
        start, stop = on & ~earlier, earlier & ~on
        kind = (start + 2 * np.pad(stop[:, 1:], ((0, 0), (0, 1))))[None]
        above = np.take_along_axis(output, kind, 0)[0] * on
        spare = (np.take_along_axis(self._caps, kind, 0)[0] - above) * on
        rise = above - np.hstack([self._before, above[:, :-1]])
        held = np.minimum(spare, self._up - rise)
        broken = (held < -1e-9) | (-rise > self._down + 1e-9) | ((held < spare - 1e-9) & (reserve > 0))
        share = np.clip(above[..., None] - self._begins, 0, self._widths) / np.maximum(self._widths, 1e-300)
        mix = -np.diff(share, axis=2, append=0)
        head = np.hstack([on, start, stop, self._least * on + above, np.maximum(held, 0)])
        found = {}
        for k in np.flatnonzero(self._regular & np.isfinite(value) & ~broken.any(axis=1)).tolist():
            unit = self._units[k]
            chosen = category[k] == np.arange(len(unit.starts))[:, None]
            found[k] = np.concatenate([head[k], chosen.ravel(), mix[k, :, : len(unit.points) - 1].T.ravel()])
        return found
