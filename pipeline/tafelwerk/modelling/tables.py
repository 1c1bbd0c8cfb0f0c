"""A life table for each of a model's profiles, in each segment: closed, select if need be, and checked."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from tafelwerk.analysis.material import Material
from tafelwerk.analysis.observed import axes_of
from tafelwerk.errors import TafelwerkError, some
from tafelwerk.exposure.age_basis import age_basis_of, year_lag_of
from tafelwerk.graduation.assembly.closure import close
from tafelwerk.graduation.assembly.intervals import annuity_intervals
from tafelwerk.graduation.counts import Ints
from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.results import value_intervals
from tafelwerk.graduation.task import Evidence, TooFewDeaths
from tafelwerk.modelling.curves import as_timed, curve_of, select_of, select_years
from tafelwerk.modelling.design import Variable
from tafelwerk.modelling.estimate import Estimate
from tafelwerk.modelling.held_out import surprise
from tafelwerk.modelling.profiles import Profile
from tafelwerk.modelling.terms import level_of
from tafelwerk.rates import Floats, Keys, Rates
from tafelwerk.study.decrements import DEATH
from tafelwerk.study.models import Model, ProfileTable
from tafelwerk.study.tables import Closure

Frames = Iterator[tuple[str, pl.DataFrame]]
"""Rows of `rates`, or of the dataset named."""

_SURPRISING, _MATERIAL = 4.0, 0.05


def tables(model: Model, found: Estimate, variables: Mapping[str, Variable], material: Material) -> Frames:
    """A segment that the model has no rates for gets a warning in place of a table, unless none gets a table."""
    for table in model.tables:
        refusals, made = {}, 0
        try:
            for label, keys in _segments(table, model, found.cells.keys, material).items():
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


def _segments(table: ProfileTable, model: Model, kept: pl.DataFrame, material: Material) -> dict[str, Keys]:
    """Those that neither the profile nor the model's `where` rules out."""
    segments = dict(material.segments)
    for name in material.by:
        values = list(dict.fromkeys(keys[name] for keys in segments.values()))
        if name in table.profile and name not in model.bands:
            values = [values[level_of(name, values, table.profile[name], "profile")]]
        elif name in model.where:
            values = kept[name].unique().cast(pl.String).to_list()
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
        # Borrowed cells bring their offset along, so they must share the levels that the offset depends on.
        of_offset = ["year", *(axes_of(model.expected, material) if model.expected else ())]
        shared = [name for name in fixed if (variables[name].axis or name) in of_offset]
        rows = np.logical_and.reduce([segment, *(design.codes[name] == fixed[name] for name in shared)])
        if not rows.any():
            raise TooFewDeaths(
                f"the model has no experience of that segment and {' and '.join(shared)}.",
                "Choose levels that occur together.",
            )
    profile = Profile(model, found, material, fixed, rows, keys)
    axes, standard = {variable.axis for variable in profile.open}, profile.standard
    by_age = any(v.axis == "age" and (v.smooth or all(map(str.isdigit, v.labels))) for v in profile.open)
    if material.study.decrement == DEATH:
        if not (standard or by_age):
            raise TafelwerkError("the model has no rates by single ages.", "Give it `expected`, or `smooth: [age]`.")
        return profile
    # Like a decrement's other tables, one that depends on the duration runs over it alone, unless `ages` are asked for.
    by_duration = standard.by_duration if standard else "duration" in axes and not table.ages
    return replace(profile, by_duration=by_duration)


def _table(table: ProfileTable, profile: Profile, segment: str) -> Frames:
    study, evidence = profile.material.study, Evidence()
    if profile.by_duration and (table.ages or table.select is not None):
        raise TafelwerkError("it runs over the durations, and has no ages.", "Take out `ages` and `select`.")
    if table.close and table.close.method != "none" and study.decrement != DEATH:
        raise TafelwerkError("only a table of human lives is closed.", "Take out `close`.")
    years = 0 if profile.by_duration else select_years(table, profile)
    fitted = curve_of(table, profile, years)
    of_all_deaths = study.decrement == DEATH and not profile.model.table_specs(study.tables)[0].causes
    closed = close(fitted, table.close or Closure(method="kannisto" if of_all_deaths else "none"), evidence)
    select = select_of(profile, fitted, closed, years) if years else None
    for remark in evidence.remarks:
        code = remark.kind if remark.level == "warning" else None
        profile.material.remarks.append((code, f"table '{table.name}', {segment}: {remark.message}"))
    rates = Rates(fitted.first, fitted.q, *(select.matrix() if select else ()), by_duration=profile.by_duration)
    _check(rates, profile, f"'{table.name}'" + f" for {segment}" * (segment != "all"))
    closed = as_timed(closed, profile, closed.ages if profile.by_duration else None)
    select = select and select._replace(rates=as_timed(select.rates, profile, select.duration))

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
        yield "value_intervals", pl.DataFrame(value_intervals(rate, closed.ages, annuity))
    schema = {"name": pl.String, "value": pl.Float64, "std_error": pl.Float64}
    yield "parameters", pl.DataFrame(evidence.parameters, schema, orient="row").with_columns(piece=pl.lit("closure"))


def _rows(curve: Curve, profile: Profile, **more: Ints | Floats) -> pl.DataFrame:
    study, years = profile.material.study, profile.keys["year"].to_numpy()
    year = np.average(years, weights=profile.found.fit.fitted[profile.rows] + 1e-300) + year_lag_of(study)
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
