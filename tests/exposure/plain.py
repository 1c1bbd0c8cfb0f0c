"""The counting rules of docs/exposure.md as a plain loop over lives, years and days, with none of our code."""

import calendar
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta

DAY = timedelta(1)


def add_months(day, months):
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def age_on(birth, day, nearest=False):
    age = 0
    while add_months(birth, 12 * (age + 1) - 6 * nearest) <= day:
        age += 1
    return age


def days(first, after_last):
    return (first + DAY * n for n in range((after_last - first).days))


@dataclass
class Rules:
    start: date
    end: date
    anniversaries: bool = False
    rate_year: str = "policy"
    age: str = "last"
    method: str = "annual"
    count: str = "policies"
    late_deaths: str = ""
    remove_causes: tuple = ()
    omit_years: tuple = ()
    substandard: str = "keep"
    reinstated: str = "gap"


class Life:
    """The policies of one life, or one policy alone."""

    def __init__(self, policies, rules):
        self.policies, self.rules = policies, rules
        self.first = min(policies, key=lambda p: (p["issue_date"], p["entry_date"] or p["issue_date"], p["policy_id"]))
        birth, issue = self.first["birth_date"], self.first["issue_date"]
        self.origin = {"policy": issue, "age": birth, "calendar": date(birth.year, 1, 1)}[rules.rate_year]
        self.origin_age = age_on(birth, issue, rules.age == "nearest") if rules.rate_year == "policy" else 0
        deaths = [policy for policy in policies if policy["status"] == "death"]
        self.death = min(deaths, key=lambda policy: policy["exit_date"], default=None)
        self.died = self.death and self.death["exit_date"]
        self.removed = None
        if self.death and self.death["cause"] in rules.remove_causes:
            begun = self.anniversary(self.year_of(self.died))
            self.removed = date(self.died.year, 1, 1) if rules.method == "census" else begun

    def anniversary(self, n):
        return add_months(self.origin, 12 * n)

    def year_of(self, day):
        n = day.year - self.origin.year
        return n if self.anniversary(n) <= day else n - 1

    def covers(self, policy, day):
        if day < (policy["entry_date"] or policy["issue_date"]):
            return False
        since, until = policy["substandard_from"], policy["substandard_to"]
        if self.rules.substandard == "leave" and (since or until) and (since or date.min) <= day < (until or date.max):
            return False
        if not policy["exit_date"] or day < policy["exit_date"] or policy["status"] == "death":
            return True
        back = policy["reinstatement_date"]
        return bool(back) and (self.rules.reinstated == "unbroken" or day >= back)

    def amount_on(self, day):
        """0 if the life is not under observation."""
        if (self.died and day > self.died) or (self.removed and day >= self.removed):
            return 0
        return sum(policy["amount"] for policy in self.policies if self.covers(policy, day))

    def period_day(self, day):
        """The day by which the period decides on this one."""
        whole = self.rules.anniversaries or self.rules.method == "midpoint"
        return self.anniversary(self.year_of(day)) if whole else day

    def inside(self, day):
        return self.rules.start <= self.period_day(day) <= self.rules.end

    def counts(self, day):
        return self.inside(day) and self.period_day(day).year not in self.rules.omit_years

    def rate_years(self):
        for n in range(max(self.year_of(self.rules.start), 0), self.year_of(self.rules.end) + 1):
            yield n, self.anniversary(n), self.anniversary(n + 1)


class Cells:
    def __init__(self):
        self.sums = defaultdict(lambda: defaultdict(float))

    def add(self, life, n, year, amount, lived=0.0, rest=0.0, deaths=0):
        by_policy_year = life.rules.rate_year == "policy"
        cell = self.sums[life.first["sex"], life.origin_age + n, n if by_policy_year else None, year]
        cell["central_exposure"] += lived
        cell["exposure"] += lived + rest
        cell["deaths"] += deaths
        cell["amount_central_exposure"] += amount * lived
        cell["amount_exposure"] += amount * (lived + rest)
        cell["amount_squared_exposure"] += amount**2 * (lived + rest)
        cell["amount_deaths"] += amount * deaths

    def rows(self):
        return [dict(zip(("sex", "age", "duration", "year"), key, strict=True), **s) for key, s in self.sums.items()]


def by_days(life, cells):
    rules = life.rules
    for n, begins, ends in life.rate_years():
        length, lived = (ends - begins).days, defaultdict(int)
        for day in days(begins, ends):
            deciding = begins if rules.anniversaries else day
            counted = rules.start <= deciding <= rules.end and deciding.year not in rules.omit_years
            if counted and (amount := life.amount_on(day)):
                lived[day.year, amount] += 1
        for (year, amount), count in lived.items():
            cells.add(life, n, year, amount, lived=count / length)
        if life.died and begins <= life.died < ends and (amount := life.amount_on(life.died)):
            for day in days(life.died + DAY, ends):
                booked = day if rules.method == "distributed" else life.died
                if life.counts(booked):
                    cells.add(life, n, booked.year, amount, rest=1 / length)


def movements(life):
    """B, A, L and T of each policy year that counts. Late entries are negative withdrawals."""
    (policy,) = life.policies
    for n, begins, ends in life.rate_years():
        if not life.counts(begins):
            continue
        present = [bool(life.amount_on(day)) for day in days(begins, ends + DAY)]
        moves = {"in_force": int(present[0]), "withdrawals": 0, "maturities": 0, "deaths": 0}
        for day, before, now in zip(days(begins + DAY, ends + DAY), present, present[1:], strict=False):
            if now and not before and day < ends:
                moves["withdrawals"] -= 1
            elif before and not now:
                if day - DAY == life.died:
                    moves["deaths"] += 1
                elif day == policy["exit_date"] and policy["status"] == "maturity":
                    moves["maturities"] += 1
                elif day != life.removed or not life.covers(policy, day):
                    moves["withdrawals"] += 1
        yield n, begins.year, moves


def by_midpoint(life, cells):
    for n, year, moves in movements(life):
        rest = moves["deaths"] / 2
        cells.add(life, n, year, life.first["amount"], moves["in_force"] - moves["withdrawals"] / 2 - rest, rest)


def year_end_amount(life, year):
    return 0 if life.died == date(year, 12, 31) else life.amount_on(date(year, 12, 31))


def by_census(life, cells):
    for year in range(life.rules.start.year, life.rules.end.year + 1):
        if year in life.rules.omit_years:
            continue
        age = year - life.origin.year
        if (amount := year_end_amount(life, year - 1)) and life.removed != date(year, 1, 1):
            cells.add(life, age - (life.rules.rate_year == "age"), year, amount, lived=0.5)
        if amount := year_end_amount(life, year):
            cells.add(life, age, year, amount, lived=0.5)
        if life.died and life.died.year == year and (amount := life.amount_on(life.died)):
            cells.add(life, life.year_of(life.died), year, amount, rest=0.5)


def count_death(life, cells):
    rules, died = life.rules, life.died
    known = (rules.late_deaths and life.death["report_date"]) or died
    if not life.inside(known) or not life.amount_on(died):
        return
    if life.inside(died):
        year = life.period_day(died).year if rules.method == "midpoint" else died.year
    else:
        first = next(day for day in days(rules.start, date.max) if life.inside(day))
        year = life.period_day(first if rules.late_deaths == "first_year" else known).year
    if life.period_day(died).year not in rules.omit_years:
        cells.add(life, life.year_of(died), year, life.amount_on(died), deaths=1)


def lives(policies, rules):
    groups = defaultdict(list)
    for policy in policies:
        groups[policy["life_id" if rules.count == "lives" else "policy_id"]].append(policy)
    return [Life(group, rules) for group in groups.values()]


def experience(policies, rules):
    cells = Cells()
    for life in lives(policies, rules):
        {"midpoint": by_midpoint, "census": by_census}.get(rules.method, by_days)(life, cells)
        if life.died:
            count_death(life, cells)
    return cells.rows()
