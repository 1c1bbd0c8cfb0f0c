"""Whether rows of counts are counts, on the exposure that is assumed, in groups that do not overlap."""

import re

from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.guesses import stated_base
from tafelwerk.ingest.columns.mapping import unread
from tafelwerk.ingest.columns.matching import title_of
from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import fold, rank
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.sqlfiles import identifier, sql


def confirm_counts(
    con: DuckDBPyConnection,
    query: str,
    columns: list[str],
    request: Request,
    header: Header | None,
    parts: list[Part] | None,
    remarks: Remarks,
) -> None:
    """`header` and `parts` are those of the file with the exposure."""
    assert header and parts
    base = "exposure" if "exposure" in columns else "central_exposure"
    _refuse_lives(con, query, base, header, parts, remarks)
    keys = [name for name in ("year", "duration", "sex", *request.extra) if name in columns]
    for age, last, other, other_last, row in con.execute(
        sql("ingest/overlaps", rows=query, keys="".join(f"{identifier(key)}, " for key in dict.fromkeys(keys)))
    ).fetchall():
        problem = f"the ages {_group(age, last)} and {_group(other, other_last)} overlap"
        if (last is None and other_last is None) or any(notice.code == "rows_added_up" for notice in remarks.notices):
            remarks.warn("groups_overlap", f"{problem}. If one group includes the other's lives, they count twice.")
        else:
            hint = " If `1` means under one year, write `0`." * ((age, other) == (1, 1))
            remedy = f"Correct the labels, or leave out a group that adds up others.{hint}"
            raise remarks.error(f"{problem}, so lives would count twice or at the wrong age.", remedy, row)
    _doubt_years(con, query, columns, parts[0], base, request, remarks)
    if "exposure" in parts[0].labels and "central_exposure" not in columns:
        _doubt_initial(con, query, request, header, parts, remarks)


def _doubt_initial(
    con: DuckDBPyConnection, query: str, request: Request, header: Header, parts: list[Part], remarks: Remarks
) -> None:
    """A draft names an unknown header as `exposure` too, so a study that names one still gets a note."""
    label = parts[0].labels["exposure"]
    said, is_named = stated_base(label.header), "exposure" in request.input.columns
    is_known = rank(label.stem, "exposure", "counts") is not None
    if said == "exposure" or "exposure" in request.input.measures or (is_named and is_known):
        return
    by_age = f"SELECT age, sum(deaths) / sum(exposure) AS q FROM ({query}) GROUP BY age HAVING sum(deaths) >= 10"
    top = con.execute(f"FROM ({by_age}) WHERE q < 1 ORDER BY q DESC, age LIMIT 1").fetchall()
    axis = "duration" if any(part.constants.get("issue_age") == "0" for part in parts) else "age"
    size = "".join(f", or the rates are too high, by {q / 2:.1%} at {axis} {age}" for age, q in top)
    message = (
        f"'{label.header}' is read as initial exposure{', though its header says central' * bool(said)}. If it is "
        f"years lived or a mid-year population, name it as `central_exposure` under `columns`{size}."
    )
    if said:
        remarks.warn("exposure_misnamed", message)
    elif is_named:
        remarks.add(message)
    else:
        title = title_of(label, header.labels) if label.sex else label.header
        answer = {"columns": {"central_exposure": title}}
        if con.execute(f"FROM ({query}) WHERE age = 0 AND exposure >= 10000 AND deaths > 0 LIMIT 1").fetchall():
            remarks.offers.append(
                (answer, f"It counts a population from birth, so '{title}' is taken for years lived.")
            )
        if rate := _central_rate(header, parts):
            remarks.offers.append((answer, f"'{rate}' is the deaths over '{title}', which is therefore years lived."))
        remarks.add(message, "exposure_assumed" if rate or fold(label.header) != "exposure" else None)


def _central_rate(header: Header, parts: list[Part]) -> str | None:
    """The header of an unread m(x) that the file has worked out from the very exposure that is read."""
    for label in (label for label in unread(parts, header) if rank(label.stem, "mx", "table") is not None):
        columns = (label, parts[0].labels.get("deaths", label), parts[0].labels["exposure"])
        rows = zip(*(Profile(header, one).figures for one in columns), strict=True)
        gaps = [abs(rate * lives / died - 1) for rate, died, lives in rows if rate and died and lives and rate > 0.05]
        if gaps and max(gaps) < 0.01:
            return label.header
    return None


def _doubt_years(
    con: DuckDBPyConnection, query: str, columns: list[str], part: Part, base: str, request: Request, remarks: Remarks
) -> None:
    headers = [part.labels[name].header if name in part.labels else "" for name in ("deaths", base)]
    died, lived = ([int(year) for year in re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", text)] for text in headers)
    if len(died) == 2 and len(lived) == 1 and died[1] > died[0]:
        remarks.warn(
            "years_differ",
            f"'{headers[0]}' covers {died[1] - died[0] + 1} years and '{headers[1]}' one, so the rates may be that "
            "many times too high. Multiply the exposure, in the file or with `input.query`.",
        )
    if "year" in columns:
        found = con.execute(sql("ingest/no_deaths", rows=query, base=base)).fetchall()
        for year, ages, expected, share in [row for row in found if request.counts_year(row[0])][:1]:
            remarks.warn(
                "year_without_deaths",
                f"{year} has no deaths at {ages} of its ages, where the other years suggest {expected:,.0f} "
                f"({share:.0%} of all). If they are not known yet, leave that year out with `exposure.omit_years`.",
            )


def _group(first: int, last: int | None) -> str:
    return f"{first}+" if last is None else str(first) if first == last else f"{first}-{last}"


def _refuse_lives(
    con: DuckDBPyConnection, query: str, base: str, header: Header, parts: list[Part], remarks: Remarks
) -> None:
    """Where no row has two deaths, a row may be one life. Then it cannot have more than a year at one age."""
    ((rows, ages, deaths, only_flags, long),) = con.execute(sql("ingest/like_lives", rows=query, base=base)).fetchall()
    if not (only_flags and deaths and rows >= max(20, 2 * ages) and long > rows / 2):
        return
    label = parts[0].labels.get(base)
    is_time = label and (rank(label.stem, "time", "spells") is not None or re.search("time|follow", fold(label.header)))
    has_ids = any(
        rank(other.stem, "policy_id", "policies") is not None
        and len(set(ids := Profile(header, other).values)) == len(ids)
        for other in unread(parts, header)
    )
    # Counts with this many deaths would have some rows with two.
    if is_time or has_ids or deaths**2 / (2 * rows) > 6:
        raise remarks.error(
            f"its {rows:,} rows seem to be lives, not counts: each has 0 or 1 death, and "
            f"'{label.header if label else base}' is mostly longer than the one year that a life spends at an age.",
            "Read it as `kind: spells`, with the age as `entry_age` and that column as `time`. "
            "`tafelwerk inspect` on the file shows such a study.",
        )
