"""Searches for the knots of a spline."""

from collections.abc import Iterator

import numpy as np

from tafelwerk.graduation.counts import Counts
from tafelwerk.graduation.fitting.linear import design_of, pilot_rates
from tafelwerk.rates import Floats

_APART = 2.0
"""Years between two knots, and between a knot and an end."""
_DEATHS_BEYOND = 5.0
"""Deaths on either side of every knot."""


def knot_sets(data: Counts, degree: int) -> Iterator[list[float]]:
    """Good sets of 0, 1, 2, … knots, on half years of age.

    Each set is the last with one knot more, after which every knot in turn is moved to its best place until none
    moves. Places are compared by weighted least squares, with the variances of a pilot fit: in the basis of truncated
    powers a knot is one more column, so one projection prices all places at once.
    """
    yield []
    first, last = data.span
    places = np.arange(first + _APART, last - _APART + 0.25, 0.5)
    below = np.interp(places, (data.age + data.age_to) / 2, np.cumsum(data.deaths) - data.deaths / 2)
    places = places[(below >= _DEATHS_BEYOND) & (below <= data.deaths.sum() - _DEATHS_BEYOND)]
    if not len(places):
        return
    q = data.mean(pilot_rates(data)[1], first)
    root = np.sqrt(data.initial / (q * (1 - q)))[:, None]
    powers = root * design_of(data, lambda x: np.vander((x - first) / (last - first), degree + 1))
    hinges = root * design_of(data, lambda x: (np.maximum(x[:, None] - places, 0) / (last - first)) ** degree)
    columns = np.column_stack([hinges, root[:, 0] * data.crude])

    def gains(chosen: list[int]) -> Floats:
        span = np.linalg.qr(np.column_stack([powers, hinges[:, chosen]]))[0]
        left = columns - span @ (span.T @ columns)
        gain = (left[:, -1] @ left[:, :-1]) ** 2 / np.maximum((left[:, :-1] ** 2).sum(axis=0), 1e-300)
        return np.where((np.abs(places[:, None] - places[chosen]) < _APART).any(axis=1), -1.0, gain)

    chosen: list[int] = []
    while len(chosen) + degree + 1 < len(data) / 2 and (gain := gains(chosen)).max() > 0:
        chosen.append(int(gain.argmax()))
        for _ in range(10):
            before = list(chosen)
            for index, place in enumerate(before):
                gain = gains(chosen[:index] + chosen[index + 1 :])
                if gain.max() > gain[place] + 1e-3:
                    chosen[index] = int(gain.argmax())
            if chosen == before:
                break
        yield sorted(float(place) for place in places[chosen])
