"""Codes a model's columns as levels and curves, and leaves out the terms that say nothing of their own."""

import re

import numpy as np
import polars as pl
from scipy import sparse

from tafelwerk.analysis.groups import SINGLE, band_text, bands
from tafelwerk.analysis.material import Material
from tafelwerk.errors import TafelwerkError, some
from tafelwerk.graduation.counts import Ints
from tafelwerk.modelling.cells import Cells, axis_of, numbered
from tafelwerk.modelling.design import Design, Term, Variable
from tafelwerk.modelling.fit import independent
from tafelwerk.study.base import AXES
from tafelwerk.study.models import Model

MOST_COEFFICIENTS = 2000
_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?"


def design_of(model: Model, cells: Cells, material: Material) -> tuple[Design, dict[str, Variable]]:
    """With all of its variables, those that are left out too."""
    variables, codes = {}, {}
    for name in model.variables:
        variables[name], codes[name] = (_curve if name in model.smooth else _factor)(name, model, cells, material)
    names = [(), *((name,) for name in model.variables), *model.interactions]
    terms = [Term(tuple(variables[name] for name in term)) for term in names]
    if (count := sum(term.width for term in terms)) > MOST_COEFFICIENTS:
        largest = max(terms, key=lambda term: term.width)
        raise TafelwerkError(
            f"it has {count:,} coefficients, {largest.width:,} of them for `{largest.name}`, and may have "
            f"{MOST_COEFFICIENTS:,}.",
            "Cut a number in bands under the study's `bands`, join levels, or take that term out.",
        )
    return _without_repeats(Design(terms, codes, len(cells)), material), variables


def level_of(variable: str, labels: list[str], wanted: str, key: str) -> int:
    if wanted not in labels:
        raise TafelwerkError(
            f"`{variable}` is never '{wanted}' in its experience. It is: {some(labels, 15)}.",
            f"Write one of these under `{key}`.",
        )
    return labels.index(wanted)


def _base_of(name: str, labels: list[str], wanted: str) -> int:
    """A number also stands for itself in another form, as 1 for `1.0`, and for the band that it lies in."""
    if wanted not in labels and re.fullmatch(_NUMBER, wanted):
        spans = (re.fullmatch(rf"({_NUMBER})(?:-({_NUMBER})|(\+))?", label) for label in labels)
        within = [s[0] for s in spans if s and float(s[1]) <= float(wanted) <= float("inf" if s[3] else s[2] or s[1])]
        wanted = within[0] if len(within) == 1 else wanted
    return level_of(name, labels, wanted, "base")


def _factor(name: str, model: Model, cells: Cells, material: Material) -> tuple[Variable, Ints]:
    values, codes = numbered(cells.keys[name])
    if name in AXES:
        ends = bands(cells.keys, name, model.bands.get(name, SINGLE))
        text_of = {value: band_text(first, last) for value, first, last in ends.rows()}
        texts = [text_of.get(value, band_text(None, None)) for value in values]
        labels = list(dict.fromkeys(texts))
    else:
        texts = values.to_list()
        numbers = sorted(values.filter(values.str.contains(f"^{_NUMBER}$")), key=float)
        order = material.study.bands[name].names() if name in material.study.bands else numbers
        labels = [*(text for text in order if text in texts), *(text for text in texts if text not in order)]
    place = {label: index for index, label in enumerate(labels)}
    codes = np.array([place[text] for text in texts])[codes]

    deaths = np.bincount(codes, cells.deaths * (cells.actual > 0))
    base = _base_of(name, labels, model.base[name]) if name in model.base else None
    if base is None or not deaths[base]:
        # By its own deaths alone, the unluckiest of many like levels would make all the others look light.
        base = int(np.minimum(np.bincount(codes, cells.due), 2 * deaths).argmax())
        if name in model.base:
            message = f"the base '{model.base[name]}' of `{name}` has no deaths, so '{labels[base]}' takes its place."
            material.remarks.append(("level_without_deaths", message))
    basis = sparse.eye_array(len(labels), format="csr")[:, np.arange(len(labels)) != base]
    if (axis := axis_of(name, material)) not in AXES:
        return Variable(name, labels, base, basis), codes
    return Variable(name, labels, base, basis, False, axis, _along(cells.keys, axis, codes)), codes


def _along(keys: pl.DataFrame, axis: str, codes: Ints) -> Ints:
    """The level at each value of the axis. A value that the data lack has that of the last one before it."""
    values, places = numbered(keys[axis])
    levels = np.zeros(len(values), np.int64)
    levels[places] = codes
    known = values.drop_nulls().to_numpy()
    return levels.take(np.searchsorted(known, np.arange(known[-1] + 1), "right") - 1, mode="clip")


def _curve(name: str, model: Model, cells: Cells, material: Material) -> tuple[Variable, Ints]:
    """A value for each whole number, with Whittaker's penalty on second differences. An age group has their mean."""
    first, last = (cells.keys[column].to_numpy() for column in (name, "age_to" if name == "age" else name))
    low, size = int(first.min()), int(last.max() - first.min() + 1)
    codes = (first - low).astype(np.int64)
    groups, codes[last > first] = np.unique((codes * size + last - low)[last > first], return_inverse=True)
    codes[last > first] += size
    spans = [*((value, value) for value in range(size)), *(divmod(int(group), size) for group in groups)]
    labels = [band_text(low + a, low + b) for a, b in spans]

    columns = np.linspace(-1, 1, size)[:, None][:, : size - 1]
    if size > 2:
        columns = np.hstack([columns, np.linalg.pinv(np.diff(np.eye(size), 2, axis=0))])
    basis = np.array([columns[a : b + 1].mean(axis=0) for a, b in spans])
    base = _base_of(name, labels, model.base[name]) if name in model.base else None
    basis -= np.bincount(codes, cells.deaths, len(spans)) @ basis / cells.deaths.sum() if base is None else basis[base]
    along = (np.arange(low + size) - low).clip(0)
    return Variable(name, labels, base, sparse.csr_array(basis), True, name, along), codes


def _without_repeats(design: Design, material: Material) -> Design:
    """Of terms that say the same, the later one goes, with its interactions. A curve counts by its slope."""
    gram, terms = design.gram(np.ones(design.size)), list(design.terms)

    def rank(*among: Term) -> int:
        return int(independent(gram, design.columns(*among) & ~design.penalized)[0].sum())

    if all(term.width for term in terms) and rank(*terms) == (~design.penalized).sum():
        return design
    for term in sorted(terms[:0:-1], key=lambda term: len(term.variables)):
        others = [other for other in terms if not term.within(other)]
        if term not in terms or rank(*others, term) > rank(*others):
            continue
        terms, needed = others, others
        for other in others[:0:-1]:
            if rank(*(fewer := [each for each in needed if each is not other]), term) == rank(*fewer):
                needed = fewer
        if len(needed) == 1:
            message = f"`{term.name}` has one value only, and is left out."
        else:
            names = " and ".join(f"`{other.name}`" for other in needed[1:])
            what = f"the trend in `{term.name}`" if term.smooth else f"`{term.name}`"
            message = f"{what} follows from {names}, so `{term.name}` is left out. Its effect is within theirs."
        material.remarks.append(("factors_overlap", message))
    return Design(terms, design.codes, design.size)
