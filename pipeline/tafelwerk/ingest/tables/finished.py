"""Finished mortality tables, as the input of a study or as its references."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.ingest import limits
from tafelwerk.ingest.columns.mapping import map_columns
from tafelwerk.ingest.columns.pairing import measure_of
from tafelwerk.ingest.columns.request import Request
from tafelwerk.ingest.columns.vocabulary import without_scale
from tafelwerk.ingest.formats.opening import connect, opened
from tafelwerk.ingest.formats.standard import read_standard
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.reading import read_opened
from tafelwerk.ingest.sums import settle_axes
from tafelwerk.ingest.tables.standard_rates import standard_rows
from tafelwerk.ingest.tables.table_rates import to_rates
from tafelwerk.ingest.values.conversion import Remarks
from tafelwerk.inputs import InputFile
from tafelwerk.rates import Keys, Rates, segment_label
from tafelwerk.study.counting import Period
from tafelwerk.study.input import Input
from tafelwerk.study.reading import Reading


@dataclass(frozen=True)
class TablesRead:
    variants: tuple[tuple[Keys, Rates], ...]
    rows: int
    notices: list[Notice]


def read_tables(
    files: Sequence[InputFile], reading: Reading, by: list[str], period: Period | None = None
) -> TablesRead:
    """One table for each value of the `by` columns, and for each sex where the file has sexes."""
    spec = reading if isinstance(reading, Input) else _as_input(reading)
    variants: dict[str, tuple[Keys, Rates]] = {}
    count, notices = 0, []
    for file in files:
        remarks = Remarks(file.name)
        rows, per = _rows(file, spec, by, remarks)
        keys = [*by, *(["sex"] if "sex" in rows.columns and "sex" not in by else [])]
        for variant, part in _split(rows, keys, remarks):
            label = segment_label(variant)
            if label in variants:
                raise remarks.error(
                    f"an earlier file has a table for {label} too.",
                    "Read one file, or tell the tables apart by a column named in `by`.",
                )
            variants[label] = variant, to_rates(part, per, label, remarks)
        file.confirm_unchanged()
        count += rows.height
        notices += remarks.notices
    if len({tuple(keys) for keys, _ in variants.values()}) > 1:
        raise TafelwerkError("Some of the files have a column for sex, and some do not.", "Give it to all or none.")
    return TablesRead(tuple(variants[label] for label in sorted(variants)), count, notices)


def _as_input(reading: Reading) -> Input:
    return Input(kind="table", files=["*"], **{key: getattr(reading, key) for key in Reading.model_fields})


def _rows(file: InputFile, spec: Input, by: list[str], remarks: Remarks) -> tuple[pl.DataFrame, float | None]:
    """The file's typed rows, and the scale of its rates if the study or the header gives one."""
    if standard := read_standard(file.path, spec.encoding, remarks):
        if missing := [name for name in by if name not in spec.constants]:
            raise remarks.error(
                f"a standard table has no column `{missing[0]}`.",
                f"Take it out of `by`, or give its value, as in:\n  constants: {{{missing[0]}: M}}",
            )
        constants = {name: pl.lit(value) for name, value in spec.constants.items()}
        rows = standard_rows(standard, spec, remarks)
        return rows.with_columns(**constants, source_row=pl.lit(None, pl.Int64)), spec.per
    request = Request(spec, dict.fromkeys(by, "text"), wants_sex=True)
    with connect() as con, opened(con, file.path, spec, request.headers, None, remarks) as content:
        header = content.header(wide=True)
        request = replace(request, measure=measure_of(file.name, header, spec) or _unnamed(header, remarks))
        parts = map_columns(header, request, remarks)
        per = spec.per or (without_scale(parts[0].labels["qx"].header).per if "qx" in parts[0].labels else None)
        if per and not spec.per:
            remarks.add(f"as their header says, the rates are read as per {per:,.0f} (key `per`).")
        request = replace(request, input=spec.model_copy(update={"per": per}))
        query, _ = settle_axes(con, *read_opened(con, content, header, parts, request, "table"), spec, remarks)
        result = con.execute(f"FROM ({query}) ORDER BY source_row LIMIT {limits.TABLE_ROWS + 1}")
        rows = pl.DataFrame(
            result.fetchall(), [column[0] for column in result.description], orient="row", infer_schema_length=None
        )
    return _checked(rows, remarks), per


def _unnamed(header: Header, remarks: Remarks) -> str:
    """What stands under headers that are only sexes or years."""
    if any(not label.stem and (label.sex or label.year) for label in header.labels):
        if any("Death rates (" in title for title in header.titles):
            raise remarks.error(
                "these are central death rates m(x), not probabilities q(x).",
                "Use the database's life table, or its deaths and exposures as `kind: counts`.",
            )
        remarks.add("the values are read as probabilities of death q(x) (key `measures`).")
    return "qx"


def _checked(rows: pl.DataFrame, remarks: Remarks) -> pl.DataFrame:
    """A table has no rejects: one bad row stops it."""
    if rows.is_empty() or rows.height > limits.TABLE_ROWS:
        problem = (
            "there are no rows under the header." if rows.is_empty() else f"it has over {limits.TABLE_ROWS:,} rows."
        )
        raise remarks.error(problem, "Check that this is the file of the table.")
    for number, problem in rows.drop_nulls("problem").select("source_row", "problem").head(1).iter_rows():
        raise remarks.error(f"{problem}.", "Correct the row, or leave it out with `range`.", number)
    rows = rows.with_columns(pl.col("^(age|age_to|issue_age|duration)$").cast(pl.Int64))
    if "age_to" in rows.columns and "age" in rows.columns:
        for (number,) in rows.filter(pl.col("age_to") > pl.col("age")).select("source_row").head(1).iter_rows():
            remedy = "Use a table by single ages. Deaths and exposures by age group are of the kind counts."
            raise remarks.error("this is an abridged table, with rows for several ages.", remedy, number)
        open_group = pl.col("age_to").is_null() & pl.col("age").is_not_null()
        if "qx" in rows.columns and rows.filter(open_group).height:
            remarks.add("the rate of the open age group is read as that of its first age.")
    duration = pl.col("duration") if "duration" in rows.columns else pl.lit(None, pl.Int64)
    ages = [pl.col("age")] if "age" in rows.columns else []
    if "issue_age" in rows.columns:
        ages.insert(0, pl.col("issue_age") + duration)
        ages.append(pl.col("issue_age") if "duration" not in rows.columns else pl.lit(None))
    return rows.with_columns(age=pl.coalesce(ages), duration=duration)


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
