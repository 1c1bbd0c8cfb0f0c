"""A life table for each of a model's profiles, in each segment: closed, select if need be, and checked."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from tafelwerk.analysis.material import Material, runs, some
from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.age_basis import age_basis_of
from tafelwerk.graduation.assembly.closure import close
from tafelwerk.graduation.assembly.intervals import annuity_intervals
from tafelwerk.graduation.assembly.selection import Select
from tafelwerk.graduation.counts import Ints
from tafelwerk.graduation.curve import Z95, Curve, band, to_force, to_rate
from tafelwerk.graduation.task import Evidence, TooFewDeaths
from tafelwerk.modelling.design import Variable
from tafelwerk.modelling.estimate import Estimate
from tafelwerk.modelling.held_out import surprise
from tafelwerk.modelling.profiles import Logs, Profile
from tafelwerk.modelling.terms import level_of
from tafelwerk.rates import Floats, Keys, Rates
from tafelwerk.study.decrements import DEATH
from tafelwerk.study.models import Model, ProfileTable
from tafelwerk.study.tables import Closure

Frames = Iterator[tuple[str, pl.DataFrame]]
"""Rows of `rates`, or of the dataset named."""

_METHOD = "model"
_HIGHEST_FORCE = 0.7
"""A ratio to a standard table cannot hold at the highest ages. By default the closure takes over from here."""
_SURPRISING, _MATERIAL = 4.0, 0.05


def tables(model: Model, found: Estimate, variables: Mapping[str, Variable], material: Material) -> Frames:
    """A segment that the model has no rates for gets a warning in place of a table, unless none gets a table."""
    for table in model.tables:
        refusals, made = {}, 0
        try:
            for label, keys in _segments(table, model, material).items():
                try:
                    frames = list(_table(table, _profile(table, keys, model, found, variables, material), label))
                except TooFewDeaths as refusal:
                    refusals[label] = refusal
                    continue
                made += 1
                names = {"segment": pl.lit(label), "table_name": pl.lit(table.name)}
                yield from ((dataset, frame.with_columns(**names)) for dataset, frame in frames)
            if not made:
                raise next(iter(refusals.values()))
        except TafelwerkError as error:
            raise error.within(f"table '{table.name}'") from None
        for problem in dict.fromkeys(refusal.problem for refusal in refusals.values()):
            where = some([label for label, refusal in refusals.items() if refusal.problem == problem])
            material.remarks.append(("no_table", f"no table '{table.name}' is published for {where}: {problem}"))


def _segments(table: ProfileTable, model: Model, material: Material) -> dict[str, Keys]:
    """Those that neither the profile nor the model's `where` rules out by name."""
    segments = dict(material.segments)
    for name in material.by:
        values = list(dict.fromkeys(keys[name] for keys in segments.values()))
        if name in table.profile and name not in model.bands:
            values = [values[level_of(name, values, table.profile[name], "profile")]]
        elif name in model.where:
            values = [value for value in values if value in model.where[name]] or values
        segments = {label: keys for label, keys in segments.items() if keys[name] in values}
    return segments


def _profile(
    table: ProfileTable,
    keys: Keys,
    model: Model,
    found: Estimate,
    variables: Mapping[str, Variable],
    material: Material,
) -> Profile:
    cells, design = found.cells, found.fit.design
    tests = [pl.col(name).cast(pl.String) == value for name, value in keys.items()]
    segment = cells.keys.select(pl.all_horizontal(tests)).to_series().to_numpy() if tests else np.ones(len(cells), bool)
    fixed = {n: variables[n].labels.index(v) for n, v in keys.items() if n in variables and v in variables[n].labels}
    fixed |= {n: level_of(n, variables[n].labels, v, "profile") for n, v in table.profile.items() if n in variables}
    rows = np.logical_and.reduce([segment, *(design.codes[name] == level for name, level in fixed.items())])
    if not rows.any():
        if not segment.any() or fixed.keys() - {term.name for term in design.terms}:
            raise TooFewDeaths("the model has no experience of that profile.", "Choose levels that occur together.")
        message = f"table '{table.name}' is for a profile without experience; it has the mix of its whole segment."
        material.remarks.append((None, message))
    profile = Profile(model, found, material, fixed, rows if rows.any() else segment, keys)
    axes, standard = {variable.axis for variable in profile.open}, profile.standard
    if standard and not standard.by_duration:
        return profile
    if material.study.decrement == DEATH:
        if not any(v.axis == "age" and (v.smooth or all(map(str.isdigit, v.labels))) for v in profile.open):
            raise TafelwerkError("the model has no rates by single ages.", "Give it `expected`, or `smooth: [age]`.")
        return profile
    return replace(profile, by_duration="age" not in axes and bool(standard or "duration" in axes))


def _table(table: ProfileTable, profile: Profile, segment: str) -> Frames:
    study, evidence = profile.material.study, Evidence()
    if profile.by_duration and (table.ages or table.close or table.select is not None):
        raise TafelwerkError("it runs over the durations, and has no ages.", "Take out `ages`, `close` and `select`.")
    years = 0 if profile.by_duration else _select_years(table, profile)
    fitted = _curve(table, profile, years)
    of_all_deaths = study.decrement == DEATH and not profile.model.table_specs(study.tables)[0].causes
    closed = close(fitted, table.close or Closure(method="kannisto" if of_all_deaths else "none"), evidence)
    select = _select(profile, fitted, closed, years) if years else None
    for remark in evidence.remarks:
        code = remark.kind if remark.level == "warning" else None
        profile.material.remarks.append((code, f"table '{table.name}', {segment}: {remark.message}"))
    rates = Rates(fitted.first, fitted.q, *(select.matrix() if select else ()), by_duration=profile.by_duration)
    _check(rates, profile, f"'{table.name}'" + f" for {segment}" * (segment != "all"))

    annuities = annuity_intervals(closed, [0.0, *study.interest])
    axis = "duration" if profile.by_duration else "age"
    yield (
        "rates",
        _rows(closed, profile, **{axis: closed.ages}, ex_low=annuities[0, 1] - 0.5, ex_high=annuities[0, 2] - 0.5),
    )
    if select:
        yield (
            "rates",
            _rows(select.rates, profile, age=select.rates.ages, issue_age=select.issue_age, duration=select.duration),
        )
    for rate, annuity in zip(study.interest, annuities[1:], strict=True):
        yield "value_intervals", _values(closed.ages, rate, annuity)
    schema = {"name": pl.String, "value": pl.Float64, "std_error": pl.Float64}
    yield "parameters", pl.DataFrame(evidence.parameters, schema, orient="row").with_columns(piece=pl.lit("closure"))


def _rows(curve: Curve, profile: Profile, **more: Ints | Floats) -> pl.DataFrame:
    study, years = profile.material.study, profile.keys["year"].to_numpy()
    lag = 0.5 * (study.input.kind in ("policies", "snapshots") and study.exposure.method == "midpoint")
    year = np.average(years, weights=profile.found.cells.expected[profile.rows]) + lag
    columns = {
        "qx": curve.q,
        "qx_low": curve.low,
        "qx_high": curve.high,
        "mu": curve.mu,
        "method": curve.method.tolist(),
    }
    basis = pl.lit(None if profile.by_duration else age_basis_of(study), pl.String)
    absent = {name: pl.lit(None, pl.Int32) for name in ("age", "issue_age", "duration") if name not in more}
    rows = pl.DataFrame(columns | more).with_columns(ax=0.5, base_year=year, age_basis=basis, **absent)
    return rows.cast({pl.Int64: pl.Int32}).fill_nan(None)


def _select_years(table: ProfileTable, profile: Profile) -> int:
    """By default up to the last level of the duration, or through the offset's select period."""
    by_term = [v.along for v in profile.open if v.axis == "duration" and v.along is not None]
    periods = [int((along == along[-1]).argmax()) for along in by_term]
    if profile.standard and profile.standard.select is not None:
        periods.append(profile.standard.select.shape[1])
    from_issue = (profile.durations == 0).any() and not any(
        term.variables[0].axis == "duration" for term in profile.found.fit.design.terms if term.name in profile.fixed
    )
    if table.select and not from_issue:
        raise TafelwerkError(
            "select rates need a model that depends on the duration, fitted from duration 0 on.",
            "Add `duration` to the model and leave it open in `where` and `profile`, or take out `select`.",
        )
    return max(periods, default=0) * from_issue if table.select is None else table.select


def _forces(logs: Logs, profile: Profile) -> tuple[Floats, Floats]:
    """With the errors of their logarithms, by source. NaN where the offset or the data give no rate."""
    found = profile.found
    known = np.isfinite(logs.values) & np.isfinite(found.errors(logs.slopes))
    return np.exp(np.where(known, logs.values, np.nan)), logs.slopes @ found.root * (found.reach / Z95)


def _curve(table: ProfileTable, profile: Profile, years: int) -> Curve:
    """By default from the model's first age to its last with a death, as far as it has rates there."""
    cells = profile.found.cells
    if profile.by_duration:
        places = np.arange(profile.durations[profile.durations >= 0].min(), profile.durations.max() + 1)
        force, errors = _forces(profile.select(places, places), profile)
    else:
        tops = cells.keys["age_to"].fill_null(cells.keys["age"]).to_numpy()
        first, last = table.ages or (cells.keys["age"].to_numpy().min(), tops[cells.deaths > 0].max())
        places = np.arange(first, last + 1)
        force, errors = _forces(profile.ultimate(places, years), profile)
    known = np.isfinite(force)
    if not table.ages and known.any():
        low = known & (force < _HIGHEST_FORCE) if profile.material.study.decrement == DEATH else known
        span = slice(known.argmax(), len(known) - (low if low.any() else known)[::-1].argmax())
        places, force, errors, known = places[span], force[span], errors[span], known[span]
    if not known.all():
        where = f" at {'durations' if profile.by_duration else 'ages'} {runs(places[~known])}" * bool(known.any())
        raise TooFewDeaths(
            f"the model gives that profile no rates{where}, for lack of deaths, or of a rate in the expected table.",
            "Join the levels that have no deaths with others, or keep `ages` within the expected table.",
        )
    return Curve.of_force(_METHOD, places, force, errors)


def _select(profile: Profile, fitted: Curve, closed: Curve, years: int) -> Select | None:
    """For each issue age with rates throughout. In the closure, they keep the last ratio to the ultimate force."""
    issued = np.arange(max(min(fitted.first, profile.places.min()), 0), min(fitted.last, closed.last - years) + 1)
    duration = np.tile(np.arange(years), len(issued))
    ages = np.repeat(issued, years) + duration
    force, errors = _forces(profile.select(ages.clip(max=fitted.last), duration), profile)
    beyond = ages > fitted.last
    force[beyond] *= to_force(closed.q[ages[beyond] - closed.first]) / to_force(fitted.q[-1:])
    low, high = band(force, np.where(beyond, np.nan, np.linalg.norm(errors, axis=1)))
    whole = np.repeat(np.isfinite(force).reshape(-1, years).all(axis=1), years)
    if not whole.any():
        raise TooFewDeaths(f"no issue age has rates for all {years} select years.", "Give a shorter `select`.")
    rates = Curve.of_rate(_METHOD, ages[whole], to_rate(force[whole]))
    return Select(duration[whole], rates.with_(low=low[whole], high=high[whole]))


def _check(rates: Rates, profile: Profile, title: str) -> None:
    """The table against the deaths of its own cells: in all, and by ten ages or single durations."""
    cells, codes = profile.found.cells, profile.found.fit.design.codes
    mean = np.nan_to_num(profile.on_cells(rates) * profile.weights)
    for name, level in profile.fixed.items():
        mean *= codes[name][profile.rows] == level
    measures = cells.actual[profile.rows] * (mean > 0), mean, mean * cells.spread[profile.rows]
    width = 1 if profile.by_duration else 10
    for parts in (np.zeros(len(mean), np.int64), profile.places.clip(0) // width):
        actual, predicted, variance = (np.bincount(parts, values).astype(float) for values in measures)
        predicted[predicted == 0] = np.nan
        off = np.nan_to_num(
            surprise(actual, predicted, variance / predicted) * (abs(actual / predicted - 1) > _MATERIAL)
        )
        if off.max() > _SURPRISING:
            worst = int(off.argmax())
            where = f" at duration {worst}" if width == 1 else f" at ages {worst * width}-{worst * width + width - 1}"
            ratio, where = actual[worst] / predicted[worst], where * bool(parts.any())
            message = f"the deaths{where} are {ratio:.0%} of those of the table {title}."
            profile.material.remarks.append(("profile_misfit", message))
            return


def _values(ages: Ints, rate: float, annuity: Floats) -> pl.DataFrame:
    """An insurance is 1 − d ä, so its ends are those of the annuity."""
    value, *ends = 1 - rate / (1 + rate) * annuity
    names = (name + end for name in ("annuity_due", "whole_life") for end in ("", "_low", "_high"))
    columns = dict(zip(names, (*annuity, value, np.minimum(*ends), np.maximum(*ends)), strict=True))
    return pl.DataFrame({"interest": rate, "age": ages} | columns).drop_nans("annuity_due_low")
