"""A model's design matrix, which is never written out.

Every term depends on one or two coded columns. So terms are gathered in blocks of a few hundred combinations of
levels, and any product with the matrix is a count of the cells by block, followed by small matrices.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, reduce
from math import prod

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tafelwerk.graduation.counts import Ints
from tafelwerk.rates import Floats
from tafelwerk.study.models import INTERCEPT

Mask = NDArray[np.bool_]
Codes = Mapping[str, Ints]
"""For each variable, the number of each cell's level."""

_BLOCK = 300


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    labels: list[str]
    base: int | None
    """None for a curve that is measured from its mean."""
    basis: sparse.csr_array
    """By [level, coefficient]."""
    smooth: bool = False
    """If so, its first coefficient is a slope, and the squares of the others add up to its roughness."""
    axis: str | None = None
    """The axis that fixes its level, if one does."""
    along: Ints | None = None
    """Its level at each value of that axis, from 0 to the last one in the data."""

    def at(self, values: Ints) -> Ints:
        """Beyond the data, the nearest level holds."""
        assert self.along is not None
        return self.along.take(values, mode="clip")


@dataclass(frozen=True, eq=False)
class Term:
    """Of no variable (the intercept), one, or two. Its levels are all combinations of theirs."""

    variables: tuple[Variable, ...]

    @property
    def name(self) -> str:
        return ":".join(variable.name for variable in self.variables) or INTERCEPT

    @property
    def smooth(self) -> bool:
        return any(variable.smooth for variable in self.variables)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(variable.labels) for variable in self.variables)

    @property
    def width(self) -> int:
        return prod(variable.basis.shape[1] for variable in self.variables)

    @cached_property
    def basis(self) -> sparse.csr_array:
        found = sparse.csr_array([[1.0]])
        for variable in self.variables:
            found = sparse.csr_array(sparse.kron(found, variable.basis))
        return found

    @cached_property
    def penalized(self) -> Mask:
        rough = [(np.arange(v.basis.shape[1]) > 0) & v.smooth for v in self.variables]
        return np.ravel(reduce(np.logical_or.outer, rough, np.zeros(1, bool)))

    def label(self, level: int) -> str:
        places = np.unravel_index(level, self.shape) if self.variables else ()
        return ":".join(v.labels[place] for v, place in zip(self.variables, places, strict=True)) or "all"

    def within(self, other: "Term") -> bool:
        return set(self.variables) <= set(other.variables)


def _combined(variables: Sequence[Variable], codes: Codes, size: int) -> Ints:
    found = np.zeros(size, np.int64)
    for variable in variables:
        found *= len(variable.labels)
        found += codes[variable.name]
    return found


class Design:
    """The matrix X of some terms on some cells."""

    def __init__(self, terms: Sequence[Term], codes: Codes, size: int) -> None:
        self.terms = list(terms)
        self._owner = np.repeat(np.arange(len(terms)), [term.width for term in terms])
        self.penalized = np.concatenate([term.penalized for term in terms])
        self._blocks = _blocks(terms)
        self._rows: list[sparse.csr_array] = []
        self._places: dict[Term, tuple[int, Ints]] = {}
        for block, variables in enumerate(self._blocks):
            shape = [len(variable.labels) for variable in variables]
            grid = {v.name: index.ravel() for v, index in zip(variables, np.indices(shape), strict=True)}
            parts = []
            for term in terms:
                if term in self._places or not set(term.variables) <= set(variables):
                    parts.append(sparse.csr_array((prod(shape), term.width)))
                else:
                    self._places[term] = block, _combined(term.variables, grid, prod(shape))
                    parts.append(term.basis[self._places[term][1]])
            self._rows.append(sparse.csr_array(sparse.hstack(parts)))
        self._place(codes, size)

    def _place(self, codes: Codes, size: int) -> None:
        self.codes, self.size = codes, size
        self._cells = [_combined(variables, codes, size) for variables in self._blocks]
        self._pairs: list[list[Ints]] = []
        """Each cell's place in the table of each block by each earlier one, once that is needed."""

    def on(self, codes: Codes, size: int) -> "Design":
        """The same terms on other cells."""
        other = copy(self)
        other._place(codes, size)
        return other

    def columns(self, *terms: Term) -> Mask:
        return np.isin(self._owner, [self.terms.index(term) for term in terms])

    def levels(self, term: Term) -> Ints:
        block, levels = self._places[term]
        return levels[self._cells[block]]

    def totals(self, values: Floats) -> dict[Term, Floats]:
        """For each term, the sum at each level."""
        sums = self._by_block(values)
        return {
            term: np.bincount(levels, sums[block], prod(term.shape)).astype(float)
            for term, (block, levels) in self._places.items()
        }

    def times(self, coefficients: Floats) -> Floats:
        """Xβ."""
        found = np.zeros(self.size)
        for cells, rows in zip(self._cells, self._rows, strict=True):
            found += (rows @ coefficients).take(cells)
        return found

    def sums(self, values: Floats) -> Floats:
        """Xᵀv."""
        return np.asarray(sum(sums @ rows for sums, rows in zip(self._by_block(values), self._rows, strict=True)))

    def sums_by(self, groups: Ints, count: int, values: Floats) -> Floats:
        """Xᵀv within each group of cells: by [group, coefficient]."""
        parts = (
            sparse.csr_array((values, (groups, cells)), (count, rows.shape[0])) @ rows
            for cells, rows in zip(self._cells, self._rows, strict=True)
        )
        return np.asarray(sum(part.toarray() for part in parts))

    def gram(self, weights: Floats) -> Floats:
        """XᵀWX."""
        self._pairs = self._pairs or [
            [cells * rows.shape[0] + other for other, rows in zip(self._cells[:block], self._rows, strict=False)]
            for block, cells in enumerate(self._cells)
        ]
        found, margins = np.zeros((len(self._owner),) * 2), dict[int, Floats]()
        for block, rows in enumerate(self._rows):
            for earlier, (other, pairs) in enumerate(zip(self._rows, self._pairs[block], strict=False)):
                table = np.bincount(pairs, weights, rows.shape[0] * other.shape[0]).reshape(rows.shape[0], -1)
                across = rows.T @ table @ other
                found += across + across.T
                margins |= {block: table.sum(axis=1), earlier: table.sum(axis=0)}
        for block, sums in (margins or dict(enumerate(self._by_block(weights)))).items():
            found += (self._rows[block].T @ (sparse.diags_array(sums) @ self._rows[block])).toarray()
        return found

    def joined(self, terms: Sequence[Term], actual: Floats, expected: Floats) -> tuple["Design", Floats, Floats]:
        """With the cells that those terms do not tell apart as one, where that takes no sorting."""
        variables = list(dict.fromkeys(variable for term in terms for variable in term.variables))
        shape = [len(variable.labels) for variable in variables]
        if prod(shape) > 8 * self.size or (prod(shape) >= self.size and len(terms) == len(self.terms)):
            return self, actual, expected
        places = _combined(variables, self.codes, self.size)
        actual, expected = (np.bincount(places, values).astype(float) for values in (actual, expected))
        filled = np.flatnonzero(expected)
        codes = dict.fromkeys(self.codes, np.zeros(len(filled), np.int64))
        codes |= zip((v.name for v in variables), np.unravel_index(filled, shape or [1]), strict=False)
        return self.on(codes, len(filled)), actual[filled], expected[filled]

    def _by_block(self, values: Floats) -> list[Floats]:
        pairs = zip(self._cells, self._rows, strict=True)
        return [np.bincount(cells, values, rows.shape[0]).astype(float) for cells, rows in pairs]


def _blocks(terms: Sequence[Term]) -> list[list[Variable]]:
    """The largest terms first, each in the first block that has room."""
    blocks: list[list[Variable]] = []
    for term in sorted(terms, key=lambda term: -prod(term.shape)):
        for block in blocks:
            more = [variable for variable in term.variables if variable not in block]
            if not more or prod(len(variable.labels) for variable in (*block, *more)) <= _BLOCK:
                block += more
                break
        else:
            blocks.append(list(term.variables))
    return blocks
