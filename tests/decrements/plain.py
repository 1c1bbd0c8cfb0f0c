"""The counting rules of docs/decrements.md as a plain loop over lives and days, with none of our code."""

from collections import defaultdict

from tests.exposure.plain import DAY, Cells, add_months, days, lives


def leavings(life, decrement):
    """For each time that the life leaves by it: the day that the event belongs to, the day gone, and the amount."""
    rules, ending = life.rules, defaultdict(list)
    for policy in life.policies:
        left, entered = policy["exit_date"], policy["entry_date"] or policy["issue_date"]
        undone = policy["reinstatement_date"] and rules.reinstated == "unbroken"
        if policy["status"] == decrement and not undone and (left > entered or left == policy["issue_date"]):
            ending[left].append(policy)
    for left, policies in ending.items():
        day = min(max(left - DAY, policy["issue_date"]) for policy in policies)
        stays = any(life.covers(policy, left) for policy in life.policies)
        if not stays and not (life.died and life.died < left):
            yield day, left, sum(policy["amount"] for policy in policies)


def by_year(policies, rules, decrement):
    cells = Cells()
    for life in lives(policies, rules):
        for n, begins, ends in life.rate_years():
            for day in days(begins, ends):
                if life.counts(day) and (amount := life.amount_on(day)):
                    cells.add(life, n, day.year, amount, lived=1 / (ends - begins).days)
        for day, left, amount in leavings(life, decrement):
            n = life.year_of(day)
            begins, ends = life.anniversary(n), life.anniversary(n + 1)
            if life.counts(day):
                cells.add(life, n, day.year, amount, deaths=1)
            for later in days(left, ends):
                booked = later if rules.method == "distributed" else day
                if life.counts(booked):
                    cells.add(life, n, booked.year, amount, rest=1 / (ends - begins).days)
    return cells.rows()


def by_month(policies, rules, decrement):
    rows = []
    for life in lives(policies, rules):
        events = [event for event in leavings(life, decrement) if life.counts(event[0])]
        for month in range(max(12 * life.year_of(rules.start), 0), 12 * life.year_of(rules.end) + 12):
            begins, ends = add_months(life.origin, month), add_months(life.origin, month + 1)
            amounts = [amount for day in days(begins, ends) if life.counts(day) and (amount := life.amount_on(day))]
            leaving = [((ends - left).days, amount) for day, left, amount in events if begins <= day < ends]
            length = (ends - begins).days
            rows.append(
                {
                    "sex": life.first["sex"],
                    "month": month,
                    "central_exposure": len(amounts) / length,
                    "exposure": (len(amounts) + sum(rest for rest, _ in leaving)) / length,
                    "amount_exposure": (sum(amounts) + sum(rest * amount for rest, amount in leaving)) / length,
                    "deaths": len(leaving),
                    "amount_deaths": sum(amount for _, amount in leaving),
                }
            )
    return rows
