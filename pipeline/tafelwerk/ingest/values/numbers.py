"""Numbers with a decimal point or comma, and any usual thousands mark."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from tafelwerk.ingest.values.conversion import Column, Conversion, Evidence, Inconclusive, is_stray
from tafelwerk.sqlfiles import literal, sql

MONEY = r"(?:CHF|EUR|USD|GBP|CAD|Fr\.|[$€£])"
_AROUND = rf"^\s*{MONEY}?\s*|(?:[.,][-–])?\s*{MONEY}?\s*$"
_OTHER = {"point": ",", "comma": "."}


def _pattern(mark: str) -> str:
    decimal, thousands = ("\\.", ",") if mark == "point" else (",", "\\.")
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{thousands}\d{{3}})+|(?:[ '’]\d{{3}})+)"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "point" else ""
    return rf"[-+]?(?:\d*|{grouped}{lakhs})(?:{decimal}\d*)?(?:[eE][-+]?\d+)?"


def _bare(column: Column) -> str:
    """The text without a currency, and without the % or ‰ of a rate."""
    text = f"rtrim({column.text}, '%‰ ')" if column.name in ("qx", "mx") else column.text
    return f"replace(regexp_replace({text}, {literal(_AROUND)}, '', 'g'), '−', '-')"


@dataclass(frozen=True)
class _Marks:
    """What a column's values show. Each count comes with its first row and that row's value."""

    point: int = 0
    comma: int = 0
    unclear_point: tuple[int, str] | None = None
    """Such as 1.234"""
    unclear_comma: tuple[int, str] | None = None

    @property
    def shown(self) -> set[str]:
        if self.point and self.comma and not is_stray(min(self.point, self.comma), max(self.point, self.comma)):
            return {"point", "comma"}
        return {"point"} if self.point > self.comma else {"comma"} if self.comma else set()


def _survey(evidence: Evidence, columns: list[Column], small: Collection[str]) -> dict[str, _Marks]:
    values = " UNION ALL ".join(
        f"SELECT {literal(c.name)}, {_bare(c)}, {c.name in small}, n, source_row "
        f"FROM ({sql('ingest/marked_numbers', raw=c.raw, rows=evidence.rows)})"
        for c in columns
    )
    query = sql(
        "ingest/number_marks", values=values, point=literal(_pattern("point")), comma=literal(_pattern("comma"))
    )
    found = {
        name: _Marks(point, comma, dotted and tuple(dotted), commaed and tuple(commaed))
        for name, point, comma, dotted, commaed in evidence.fetch(query)
    }
    return {column.name: found.get(column.name, _Marks()) for column in columns}


def read_numbers(
    evidence: Evidence, columns: list[Column], decimal: str | None, small: Collection[str], habit: str
) -> dict[str, Conversion]:
    """Decides each column's decimal mark from all its values, else from the file's other columns.

    `small` names columns that never reach a thousand. `habit` is `point` where 1.234 is a fraction unless the file
    shows otherwise, `cells` where each column stands alone, else empty.
    """
    found = {c.name: _conversion(c, _stored(c)) for c in columns if c.is_numeric}
    texts = [column for column in columns if not column.is_numeric]
    marks = _survey(evidence, texts, small) if texts else {}
    elsewhere = set() if habit == "cells" else {mark for seen in marks.values() for mark in seen.shown}
    for column in texts:
        seen = marks[column.name]
        if evidence.is_sample and len(elsewhere) + bool(seen.point and seen.comma) > 1:
            raise Inconclusive
        shown = seen.shown or elsewhere
        if decimal and (len(seen.shown) != 1 or seen.unclear_point or seen.unclear_comma or evidence.is_sample):
            shown = {decimal}
        unclear = seen.unclear_comma or (None if habit == "point" and not shown else seen.unclear_point)
        if len(shown) != 1 and unclear:
            evidence.remarks.ask(
                f"'{unclear[1]}' in column '{column.header}' may have a decimal mark or a thousands mark, "
                "and the other values do not tell which.",
                choices=[{"decimal": "point"}, {"decimal": "comma"}],
                advice="The mark is the decimal one: `point` for 1,234.5 and `comma` for 1.234,5.",
                row=unclear[0],
            )
            decimal = "point"
        if "comma" in shown:
            evidence.remarks.add("numbers are read with a decimal comma (key `decimal`).")
        found[column.name] = _conversion(column, _parse(column, shown, habit))
    return found


def with_own_scale(conversion: Conversion, column: Column, per: float) -> Conversion:
    """A rate that ends in % or ‰ is brought to the scale of the others."""
    own = f"CASE WHEN contains({column.text}, '%') THEN 100 WHEN contains({column.text}, '‰') THEN 1000 END"
    return replace(conversion, parse=f"({conversion.parse}) * coalesce({per!r}::DOUBLE / {own}, 1)")


def with_dash_for_none(conversion: Conversion, column: Column, evidence: Evidence) -> Conversion:
    """Statistics offices print a dash where nobody died. Rejecting those rows would raise the rates."""
    dash = f"trim({column.text}) IN ('-', '–', '—')"
    if not evidence.fetch(f"SELECT 1 FROM {evidence.rows} WHERE {dash} LIMIT 1"):
        return conversion
    evidence.remarks.add(f"a dash in column '{column.header}' is read as 0.")
    return replace(conversion, parse=f"CASE WHEN {dash} THEN 0 ELSE {conversion.parse} END")


def _stored(column: Column) -> str:
    """A 32-bit float goes by way of its shortest decimal form, so that 0.1 stays 0.1."""
    return f"{column.text if column.stored == 'FLOAT' else column.raw}::DOUBLE"


def _parse(column: Column, marks: set[str], habit: str) -> str:
    text, bare = column.text, _bare(column)
    tries = []
    for mark in sorted(marks, reverse=True) or ["point"]:
        plain = text if mark == "point" else f"replace({text}, ',', '.')"
        digits = f"replace(regexp_replace({bare}, {literal(f'[{_OTHER[mark]} ’' + chr(39) + ']')}, '', 'g'), ',', '.')"
        # The cast takes 1_000 for a number, as Python does.
        quick = f"NOT contains({text}, '_')" + (f" AND NOT contains({text}, '.')" if mark == "comma" else "")
        tries += [
            f"CASE WHEN {quick} THEN try_cast({plain} AS DOUBLE) END",
            f"CASE WHEN regexp_full_match({bare}, {literal(_pattern(mark))}) THEN try_cast({digits} AS DOUBLE) END",
        ]
    value = f"CASE WHEN {text} IS NOT NULL THEN coalesce({', '.join(tries)}) END"
    if marks:
        return value
    # Nothing was shown, so a mark that turns up beyond a sample must not be read by habit.
    unshown = f"contains({text}, ',')" + ("" if habit == "point" else f" OR contains({text}, '.')")
    return f"CASE WHEN NOT ({unshown}) THEN {value} END"


def _conversion(column: Column, parse: str) -> Conversion:
    return Conversion(parse, f"isfinite({column.parsed})", column.absent, "is not a number")
