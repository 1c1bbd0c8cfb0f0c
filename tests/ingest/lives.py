"""A small simulated portfolio as plain rows, and its deaths and years by a plain loop."""

import csv
import io
import math
import random
from datetime import date, timedelta

FIRST, LAST = date(2012, 1, 1), date(2021, 12, 31)
PERIOD = {"start": "2012-01-01", "end": "2021-12-31"}


def lives(count=600, seed=3, lapses=0.04):
    """Issued from 2005 on at ages 60 to 85, with Gompertz mortality."""
    draw, rows = random.Random(seed), []
    for number in range(1, count + 1):
        issued, age = date(2005, 1, 1) + timedelta(draw.randrange(6200)), draw.uniform(60, 85)
        dies = math.log1p(draw.expovariate(1) * 0.1 / (0.00003 * math.exp(0.1 * age))) / 0.1
        years, status = min((dies, "death"), (draw.expovariate(lapses) if lapses else 99, "lapsed"))
        left = issued + timedelta(1 + int(years * 365.25))
        rows.append(
            {
                "policy_id": f"{number:05}",
                "sex": draw.choice("MF"),
                "birth_date": issued - timedelta(int(age * 365.25)),
                "issue_date": issued,
                "exit_date": left if left <= LAST else "",
                "status": status if left <= LAST else "active",
                "amount": 1000 * draw.randrange(5, 90),
            }
        )
    return rows


def truth(rows):
    """In the period. The day of a death is exposed."""
    days = 0
    for row in rows:
        stop = row["exit_date"] + timedelta(row["status"] == "death") if row["exit_date"] else LAST + timedelta(1)
        days += max((stop - max(row["issue_date"], FIRST)).days, 0)
    return sum(row["status"] == "death" and row["exit_date"] >= FIRST for row in rows), days / 365.25


def spells(rows):
    """Entry age, years observed, and whether it ended in death."""
    return [
        (
            (row["issue_date"] - row["birth_date"]).days / 365.25,
            ((row["exit_date"] or LAST) - row["issue_date"]).days / 365.25,
            int(row["status"] == "death"),
        )
        for row in rows
    ]


def text(rows, drop="", **headers):
    """As CSV, without the columns to `drop`, and with other headers."""
    names, out = [name for name in rows[0] if name not in drop.split()], io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [[headers.get(name, name) for name in names], *([row[name] for name in names] for row in rows)]
    )
    return out.getvalue()


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
