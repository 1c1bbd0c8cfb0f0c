"""Seeded policies whose dates crowd on month ends, leap days, anniversaries and the edges of years."""

import calendar
import random
from datetime import date, timedelta

from tests.exposure.plain import add_months


def awkward_day(draw, first_year, last_year, near=()):
    year, kind = draw.randint(first_year, last_year), draw.random()
    if kind < 0.35 and near:
        base = draw.choice(near)
        day = add_months(base, 12 * (year - base.year) + draw.choice([0, 0, 0, 6]))
    elif kind < 0.55:
        day = date(year, 3, 1) - timedelta(1)
    elif kind < 0.7:
        day = date(year, 1, 1)
    elif kind < 0.85:
        month = draw.randint(1, 12)
        day = date(year, month, calendar.monthrange(year, month)[1])
    else:
        day = date(year, 1, 1) + timedelta(draw.randrange(365))
    return day + timedelta(draw.choice([-1, 0, 0, 0, 1]))


def awkward_policies(seed, lives, year=2020):
    """Around that year. A life has up to three policies, and dies on those that are in force."""
    draw, policies = random.Random(seed), []
    for life in range(lives):
        birth = awkward_day(draw, year - 61, year - 59)
        issues = sorted(awkward_day(draw, year - 4, year + 2, [birth]) for _ in range(draw.choice([1, 1, 2, 3])))

        def later(than, near=(birth, *issues)):
            return max(than, awkward_day(draw, than.year, max(than.year, year + 3), near))

        died = later(issues[-1]) if draw.random() < 0.55 else None
        person = {"life_id": f"L{life}", "sex": draw.choice("MF"), "birth_date": birth}
        death = {
            "status": "death",
            "exit_date": died,
            "cause": draw.choice(["war", "accident", "illness"]),
            "report_date": died and draw.choice([None, died, later(died)]),
        }
        for issue in issues:
            policy = _policy(draw, issue, died, later)
            if died and (not policy["exit_date"] or policy["exit_date"] > died):
                policy |= death | {"reinstatement_date": None}
            elif died:
                policy["reinstatement_date"] = None
            policies.append({"policy_id": f"P{len(policies):05}", **person, **policy})
    return policies


def _policy(draw, issue, died, later):
    entry = min(later(issue), died or date.max) if draw.random() < 0.25 else None
    status = draw.choice(["active", "active", "withdrawal", "withdrawal", "maturity"])
    left = None if status == "active" else later(entry or issue)
    since = later(issue) if draw.random() < 0.25 else None
    until = later(since or issue) + timedelta(1) if draw.random() < (0.6 if since else 0.1) else None
    return {
        "issue_date": issue,
        "entry_date": entry,
        "exit_date": left,
        "status": status,
        "amount": draw.choice([0.25, 1000, 12345.67, 5e6]),
        "cause": None,
        "report_date": None,
        "reinstatement_date": later(left) + timedelta(1) if status == "withdrawal" and draw.random() < 0.4 else None,
        "substandard_from": since,
        "substandard_to": until,
    }
