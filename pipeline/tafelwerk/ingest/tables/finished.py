"""Finished mortality tables, as the input of a study or as its references."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.ingest import limits
from tafelwerk.ingest.columns.per_file import by_sheet, keys_for
from tafelwerk.ingest.columns.request import Request
from tafelwerk.ingest.columns.vocabulary import rank
from tafelwerk.ingest.formats.opening import connect, opened
from tafelwerk.ingest.formats.standard import Standard, read_standard
from tafelwerk.ingest.loading import Understood, read_file
from tafelwerk.ingest.remarks import Remarks, asking
from tafelwerk.ingest.sums import settle
from tafelwerk.ingest.tables.decrement import Stated, check_stated, is_export, stated_in_columns, stated_in_titles
from tafelwerk.ingest.tables.standard_rates import standard_rows, stated_by
from tafelwerk.ingest.tables.table_rates import to_rates
from tafelwerk.inputs import InputFile
from tafelwerk.rates import Keys, Rates, segment_label
from tafelwerk.study.counting import Period
from tafelwerk.study.decrements import DEATH
from tafelwerk.study.input import Input
from tafelwerk.study.reading import Reading

_SPANS = {r"(?<![a-z\d])[5n] ?q ?\(?x": True, r"annual|yearly|one.year|jährlich|annuel|(?<!\d)1 ?q ?x": False}


@dataclass(frozen=True)
class TablesRead:
    variants: tuple[tuple[Keys, Rates], ...]
    rows: int
    notices: list[Notice]


def read_tables(
    files: Sequence[InputFile],
    reading: Reading,
    by: list[str],
    period: Period | None = None,
    seen: list[Understood] | None = None,
    decrement: str | None = None,
) -> TablesRead:
    """One table for each value of the `by` columns, and for each sex where the file has sexes.

    A file that says that it has other rates than those of `decrement` is refused.
    """
    spec = reading if isinstance(reading, Input) else as_input(reading)
    given = {**reading.model_dump(mode="json", exclude_unset=True), **({"by": by} if by else {})}
    variants: dict[str, tuple[Keys, Rates]] = {}
    count, notices = 0, []
    for file in by_sheet(list(files), spec):
        understood = Understood(remarks := Remarks(file.name))
        (seen if seen is not None else []).append(understood)
        with asking(remarks, given, "input" if spec is reading else "reference"):
            standard, stated = read_standard(file.path, spec.encoding, remarks), Stated(None, spec.over)
            if standard:
                stated = stated_by(standard)
            elif decrement and spec is reading:
                stated = stated_in_columns(file, keys_for(file, spec), by)
            check_stated(stated, decrement, reading, remarks)
            rows = _rows(file, standard, spec, by, period, understood)
            if spec is reading or not decrement:  # a reference may give a table in columns another name
                check_stated(stated := stated_in_titles(understood.header) or stated, decrement, reading, remarks)
            held = decrement or stated.decrement
            known = spec.model_copy(update={"per": spec.per or 1}) if is_export(standard, understood.header) else spec
            keys = [*by, *(["sex"] if "sex" in rows.columns and "sex" not in by else [])]
            if "year" in rows.columns and "year" not in by and rows["year"].n_unique() > 1:
                remarks.ask("an age has a second value: there is a table for each of several years.", {"by": ["year"]})
            for variant, part in [] if remarks.questions else _split(rows, keys, remarks):
                label = segment_label(variant)
                if label in variants:
                    raise remarks.error(
                        f"an earlier file has a table for {label} too.",
                        "Read one file, or tell the tables apart by a column named in `by`, which `constants` can "
                        "give for each file.",
                    )
                rates = to_rates(part, _as_headed(known, understood), label, remarks)
                by_duration = stated.over == "duration" and spec is not reading  # graduation takes them as ages
                variants[label] = variant, replace(rates, decrement=held, by_duration=by_duration)
        file.confirm_unchanged()
        count += rows.height
        notices += _few_of_each([n for n in remarks.notices if held in (None, DEATH) or n.code != "open_last_age"])
    if len({tuple(keys) for keys, _ in variants.values()}) > 1:
        raise TafelwerkError("Some of the files have a column for sex, and some do not.", "Give it to all or none.")
    return TablesRead(tuple(variants[label] for label in sorted(variants)), count, notices)


def _as_headed(spec: Input, understood: Understood) -> Input:
    """The header of the rates may say how long a time each is for."""
    label = understood.parts[0].labels.get("qx") if understood.parts else None
    if not label or spec.abridged is not None:
        return spec
    for pattern, abridged in _SPANS.items():
        if re.search(pattern, label.header.lower()):
            return spec.model_copy(update={"abridged": abridged})
    return spec


def _few_of_each(notices: list[Notice]) -> list[Notice]:
    """A file of a hundred tables has the same notes on each."""
    kinds = [
        notice.message.rpartition(" has ")[2][:12] if "the table for" in notice.message else None for notice in notices
    ]
    return [
        notice
        for place, (notice, kind) in enumerate(zip(notices, kinds, strict=True))
        if kind is None or notice.level == "warning" or kinds[:place].count(kind) < 4
    ]


def as_input(reading: Reading) -> Input:
    return Input(kind="table", files=["*"], **{key: getattr(reading, key) for key in Reading.model_fields})


def _rows(
    file: InputFile,
    standard: Standard | None,
    spec: Input,
    by: list[str],
    period: Period | None,
    understood: Understood,
) -> pl.DataFrame:
    """The file's typed rows, with its rates as probabilities."""
    remarks, own = understood.remarks, keys_for(file, spec)
    if standard:
        rows = standard_rows(standard, spec, remarks).with_columns(pl.col("^qx$") / (spec.per or 1))
        if missing := [name for name in by if name not in own.constants and name not in rows.columns]:
            raise remarks.error(
                f"a standard table has no column `{missing[0]}`.", "Take it out of `by`, or give it under `constants`."
            )
        constants = {name: pl.lit(value) for name, value in own.constants.items()}
        return _in_period(rows.with_columns(**constants, source_row=pl.lit(None, pl.Int64)), period, remarks)
    with connect() as con:
        names = list(by)
        if period and (period.start or period.end) and "year" not in by:
            with opened(con, file.path, own, (), None, Remarks(file.name)) as content:
                labels = content.header(wide=True).labels
            has_years = "year" in own.columns or any(rank(label.stem, "year", "counts") is not None for label in labels)
            names += ["year"] * has_years
        request = Request(spec, dict.fromkeys(names, "text"), wants_sex=True)
        query, columns = read_file(con, file, request, "table", None, understood)
        if any("duration" in part.constants for part in understood.parts or ()):  # they count from 0 already
            query = f"SELECT * REPLACE (duration + {spec.first_duration or 0} AS duration) FROM ({query})"
        else:
            query, _ = settle(con, query, columns, spec, remarks)
        result = con.execute(f"FROM ({query}) ORDER BY source_row LIMIT {limits.TABLE_ROWS + 1}")
        rows = pl.DataFrame(
            result.fetchall(), [column[0] for column in result.description], orient="row", infer_schema_length=None
        )
    if rows.is_empty() or rows.height > limits.TABLE_ROWS:
        problem = "there are no rows to read." if rows.is_empty() else f"it has over {limits.TABLE_ROWS:,} rows."
        raise remarks.error(problem, "Check that this is the file of the table, and the key `where`.")
    return rows if remarks.questions else _checked(_in_period(rows, period, remarks), remarks)


def _in_period(rows: pl.DataFrame, period: Period | None, remarks: Remarks) -> pl.DataFrame:
    if not period or not (period.start or period.end):
        return rows
    if "year" not in rows.columns:
        remarks.warn("no_effect", "`period` has no effect, since the table has no column `year`.")
        return rows
    year = pl.col("year").cast(pl.String).str.extract(r"\d{4}", 0).cast(pl.Int64)
    kept = rows.filter(
        year.is_between(period.start.year if period.start else 0, period.end.year if period.end else 9999)
    )
    if kept.is_empty():
        first, last = rows.select(first=year.min(), last=year.max()).row(0)
        raise remarks.error(
            f"it has no table in the period; its years run from {first} to {last}.", "Correct `period`."
        )
    return kept


def _checked(rows: pl.DataFrame, remarks: Remarks) -> pl.DataFrame:
    """A table has no rejects: one bad row stops it, unless it stands apart under the table and has no age."""
    ages = [pl.col(name) for name in ("age", "issue_age") if name in rows.columns]
    last = rows.filter(pl.coalesce(ages).is_not_null())["source_row"].max()
    if isinstance(last, int) and (under := rows.filter(pl.col("source_row") > last)["source_row"]).min() != last + 1:
        rows = rows.filter(pl.col("source_row") <= last)
        for number in under.head(1):
            remarks.add(f"left out as notes: the rows from {number}.")
    for number, problem in rows.drop_nulls("problem").select("source_row", "problem").head(1).iter_rows():
        raise remarks.error(f"{problem}.", "Correct the row, or leave it out with `range`.", number)
    rows = rows.with_columns(pl.col("^(age|age_to|issue_age|duration)$").cast(pl.Int64))
    duration = pl.col("duration") if "duration" in rows.columns else pl.lit(None, pl.Int64)
    attained = [pl.col("age")] if "age" in rows.columns else []
    if "issue_age" in rows.columns:
        # A negative duration marks the ultimate rate so many years after issue.
        attained.insert(0, pl.col("issue_age") + duration.abs())
        attained.append(pl.col("issue_age") if "duration" not in rows.columns else pl.lit(None))
    single = pl.col("age").is_null() if "age" in rows.columns and "age_to" in rows.columns else pl.lit(True)
    last_age = (
        pl.when(single)
        .then(pl.coalesce(attained))
        .otherwise(pl.col("age_to" if "age_to" in rows.columns else ages[0].meta.output_name()))
    )
    return rows.with_columns(age=pl.coalesce(attained), age_to=last_age, duration=pl.when(duration >= 0).then(duration))


def _split(rows: pl.DataFrame, keys: list[str], remarks: Remarks) -> list[tuple[Keys, pl.DataFrame]]:
    if not keys:
        return [({}, rows)]
    for key in keys:
        for (number,) in rows.filter(pl.col(key).is_null()).select("source_row").head(1).iter_rows():
            raise remarks.error(f"`{key}` is empty.", "Fill it in on every row.", number)
    if rows.select(keys).n_unique() > limits.TABLES:
        raise remarks.error(f"`by` makes more than {limits.TABLES:,} tables of it.", "Check the columns in `by`.")
    parts = rows.partition_by(keys, as_dict=True)
    return [(dict(zip(keys, map(str, values), strict=True)), part) for values, part in parts.items()]
