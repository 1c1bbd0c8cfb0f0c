"""The tables of another decrement than death: graduated as life tables are, but also by duration, and never closed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import polars as pl

from tafelwerk import actuarial
from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.exposure.cells import Experience
from tafelwerk.graduation import Graduated, Means, adopt_tables, graduate_study
from tafelwerk.graduation.lots import Lot
from tafelwerk.graduation.results import Batch
from tafelwerk.graduation.task import TooFewDeaths
from tafelwerk.ingest.values.codes import meaning_of_words
from tafelwerk.progress import Progress
from tafelwerk.rates import Keys, Rates, TableSet
from tafelwerk.study import Study
from tafelwerk.study.decrements import Axis
from tafelwerk.study.pieces import Piece
from tafelwerk.study.tables import Closure, TableSpec

_OF_MORTALITY = ("human", "heligman_pollard", "kannisto", "joint", "shrunk")
_OPEN = [Closure(method="none")]
_ATTAINED = "attained age"
_BY_POLICY_YEAR = (
    "Ages are those at the last policy anniversary, so exits on the 65th birthday fall at 64, and those of the next "
    "months at 64 or 65. To count from birthday to birthday, set `exposure: {rate_year: age}`."
)


def graduate(
    study: Study,
    data: Experience | Sequence[tuple[Keys, Rates]],
    references: Mapping[str, TableSet],
    means: Means,
) -> Graduated:
    """From the experience, or from finished tables. The rates of a table by duration have no `age`."""
    usual = _usual_axis(study, data) if isinstance(data, Experience) else study.input.over
    parts = []
    along = {  # to the methods, durations are ages
        name: replace(found, variants=tuple((keys, replace(q, by_duration=False)) for keys, q in found.variants))
        for name, found in references.items()
    }
    for over in dict.fromkeys([spec.over or usual for spec in study.tables] or [usual]):
        specs = [_recipe(spec, over, study, references) for spec in study.tables if (spec.over or usual) == over]
        worded = means._replace(work=partial(_in_its_words, means, study, over))
        try:
            if isinstance(data, Experience):
                experience, specs = _by_duration(data, specs) if over == "duration" and specs else (data, specs)
                own = study.model_copy(update={"tables": specs})
                made = graduate_study(own, experience, along, worded, heaped=study.exposure.method != "daily")
            elif over == usual:
                made = adopt_tables(study.model_copy(update={"tables": specs}), data, along, worded)
            else:
                raise TafelwerkError(f"The rates given do not run over `{over}`.", "Remove `over` from the table.")
        except TafelwerkError as error:
            raise TafelwerkError(study.words.say(error.problem, over), study.words.say(error.remedy, over)) from None
        parts.append(_worded(made, study, over))
    return Graduated(
        {name: [frame for part in parts for frame in part.parts[name]] for name in parts[0].parts},
        [notice for part in parts for notice in part.notices],
        [table for part in parts for table in part.tables],
        {key: outline for part in parts for key, outline in part.outlines.items()},
    )


def life_tables(study: Study, rates: pl.DataFrame) -> pl.DataFrame:
    """With the survivors of the decrement alone, and without what only a table of deaths can say."""
    by_age = pl.col(" by age")
    along = rates.with_columns(pl.col("age").is_not_null().alias(" by age")).with_columns(
        age=pl.coalesce("age", "duration"), duration=pl.when(by_age).then("duration")
    )
    return (
        _at_durations(actuarial.life_tables(along), by_age)
        .with_columns(
            pl.col("mu", "person_years", "ax", "ex", "ex_low", "ex_high") * None, decrement=pl.lit(study.decrement)
        )
        .drop(" by age")
    )


def _at_durations(rows: pl.DataFrame, by_age: pl.Expr) -> pl.DataFrame:
    ages = pl.when(by_age).then(pl.col("age", "age_basis"))
    return rows.with_columns(ages, duration=pl.when(by_age).then("duration").otherwise("age"))


def monthly_rates(study: Study, months: pl.DataFrame, progress: Progress) -> pl.DataFrame:
    """The dataset `policy_months`. Rates are graduated where the study has tables and the segment has events."""
    rates = pl.DataFrame(schema={"segment": str, "month": pl.Int32} | dict.fromkeys(("qx", "qx_low", "qx_high"), float))
    if study.tables and months["deaths"].sum():
        cells = months.with_columns(age="month", age_to="month", year=None)
        spec = TableSpec(name="policy months", graduation=[Piece(method="shocks")], close=_OPEN)
        alone = study.model_copy(update={"tables": [spec], "by": []})
        told = Means(lambda _, lots: (replace(lot.make(progress), tables=()) for lot in lots))
        with suppress(TooFewDeaths):
            made = graduate_study(alone, Experience(cells, cells.clear()), {}, told)
            rates = made.rates.rename({"age": "month"}).select(rates.columns)
    crude = pl.when(pl.col("exposure") > 0).then(pl.col("deaths") / pl.col("exposure"))
    months = months.with_columns(pl.col("month").cast(pl.Int32), crude_qx=crude)
    return months.join(rates, on=["segment", "month"], how="left", maintain_order="left")


def _usual_axis(study: Study, experience: Experience) -> Axis:
    """Lapses and maturities go with the contract's age, and retirement and the like with the life's."""
    of_contract = study.decrement == "exit" or meaning_of_words(study.decrement) in ("withdrawal", "maturity")
    ageless = study.input.kind == "counts" and not experience.has(pl.col("issue_age").ne_missing(0))
    return "duration" if (of_contract or ageless) and not experience.has(pl.col("duration").is_null()) else "age"


def _recipe(spec: TableSpec, over: Axis, study: Study, references: Mapping[str, TableSet]) -> TableSpec:
    """With `shocks` for the default and for `auto`. What rests on human mortality is refused."""
    foreign = {
        **{f"`{piece.method}`": piece.method in _OF_MORTALITY for piece in spec.graduation},
        "`auto` with a `table`": any(piece.method == "auto" and piece.table for piece in spec.graduation),
        "`across: duration`": any(piece.across == "duration" for piece in spec.graduation),
        "`close`": any(closure.method != "none" for closure in spec.close),
        "`overdispersion: auto`": spec.overdispersion == "auto",
        "`select`": spec.select,
        "`a0`": spec.a0,
        "`year`": spec.year,
        "`age_basis`": spec.age_basis and over == "duration",
    }
    for key in (key for key, given in foreign.items() if given):
        raise TafelwerkError(
            f"Table '{spec.name}' has {key}, which is for human mortality, and not for {study.words.many}.",
            "Remove it. To carry the rates on beyond the data, write `graduation: {method: shocks, ages: [0, 59]}`.",
        )
    for name in references.keys() & set(spec.tables()):
        if any(rates.by_duration != (over == "duration") for _, rates in references[name].variants):
            raise TafelwerkError(
                f"Table '{spec.name}' runs over `{over}`, and draws on '{name}', which does not.",
                "Set `over` on the table, or on the reference if its file has durations and no ages.",
            )
    pieces = [
        piece.model_copy(update={"method": "shocks"}) if piece.method == "auto" else piece for piece in spec.graduation
    ]
    usual = [] if study.input.kind == "table" else [Piece(method="shocks")]
    if spec.basis == "amounts" and study.input.kind == "counts" and spec.overdispersion is None:
        raise TafelwerkError(
            f"Table '{spec.name}' is by amounts, and counts do not say how much the amounts vary.",
            "Give `overdispersion` as a number: 1 + (their standard deviation ÷ their mean)², often 2 to 5.",
        )
    return spec.model_copy(update={"over": over, "graduation": pieces or usual, "close": _OPEN})


def _by_duration(experience: Experience, specs: list[TableSpec]) -> tuple[Experience, list[TableSpec]]:
    """Durations take the place of the ages, which a table's `where` still chooses by."""
    if experience.has(pl.col("duration").is_null()):
        raise TafelwerkError(
            f"Table '{specs[0].name}' has `over: duration`, which some or all of the data lack.",
            "Count policies by policy years, or give counts a column `duration`.",
        )

    def chosen(spec: TableSpec) -> TableSpec:
        where = dict(spec.where)
        if ages := where.pop("age", None):
            where[_ATTAINED] = [str(age) for age in experience.where({"age": ages}).values("age")]
        return spec.model_copy(update={"where": where})

    moved = {_ATTAINED: pl.col("age").cast(pl.String), "age": pl.col("duration"), "age_to": pl.col("duration")}
    along = experience.changed(lambda cells: cells.with_columns(**moved))
    return replace(along, causes=experience.causes.with_columns(**moved)), list(map(chosen, specs))


def _in_its_words(means: Means, study: Study, over: Axis, spec: TableSpec, lots: Iterable[Lot]) -> Iterator[Batch]:
    for batch in means.work(spec, lots):
        frames = batch.frames
        tests = frames["fit_tests"].filter(pl.col("test") != "smoothness")
        readings = pl.Series([study.words.say(text, over) for text in tests["reading"]], dtype=pl.String)
        changed = {
            "rates": _at_durations(frames["rates"], pl.lit(over == "age")),
            "fit_tests": tests.with_columns(reading=readings),
            "residuals": frames["residuals"].with_columns(pl.col("central_exposure") * None),
            "value_intervals": frames["value_intervals"].clear(),
        }
        yield replace(batch, frames=frames | changed)


def _worded(made: Graduated, study: Study, over: Axis) -> Graduated:
    notices = [replace(notice, message=study.words.say(notice.message, over)) for notice in made.notices]
    by_policy_year = study.input.kind in ("policies", "snapshots") and study.exposure.rate_year == "policy"
    has_spike = (part.select((pl.col("method") == "observed").any()).collect().item() for part in made.parts["rates"])
    if over == "age" and by_policy_year and any(has_spike):
        notices.append(Notice("warning", "fit", _BY_POLICY_YEAR, "spike_by_policy_year"))
    return replace(made, notices=notices)
