"""Lapses, reinstatements and claims in a file of exits, against a count of days from the true histories."""

import calendar
from datetime import date, timedelta
from random import Random

import pytest
from pytest import approx

from tests.records.test_joins import joined

PERIOD = {"start": 2015, "end": 2021}
START, END, DAY = date(2015, 1, 1), date(2022, 1, 1), timedelta(1)
OWN = "policy_id,life_id,birth_date,issue_date,reinstatement_date,exit_date,status"
EXITS = "policy_id,birth_date,exit_date,status,reinstatement_date"


def years(since, until):
    spans = ((year, min(until, date(year + 1, 1, 1)) - max(since, date(year, 1, 1))) for year in range(2015, 2022))
    return sum(max(span.days, 0) / (365 + calendar.isleap(year)) for year, span in spans)


def portfolio(seed, unbroken):
    """The rows of both files, with the true deaths and years. Each policy is written in one of four ways."""
    random, own, exits, deaths, exposed = Random(seed), [], [], 0, 0.0
    for policy in range(400):
        way = random.choice(["lapse of its own", "lapse in exits", "both in exits", "further records"])
        days = iter(START + DAY * n for n in sorted(random.sample(range(1, 2500), 9)))
        gaps = [(next(days), next(days)) for _ in range(random.randrange(4 if way == "further records" else 2))]
        last = random.choice(["", "lapse", "maturity"])
        *dying, ended = (*days, *[END] * (not last))
        exits += [(policy, "", left, "lapse", back if way == "both in exits" else "") for left, back in gaps][
            way == "lapse of its own" :
        ]
        exits += [(policy, "", ended, last, "")] * bool(last)
        for born in random.sample([date(1950, 3, 1), date(1953, 7, 9)], random.choice([1, 2])):
            died = random.choice([None, None, *dying[:2]])
            told_alone = died and way != "lapse of its own" and random.random() < 0.5
            life, end = (
                (policy, f"{policy}-{born.year}", born, START),
                (died, "death") if told_alone else ("", "active"),
            )
            exits += [(policy, "" if told_alone else born, died, "death", "")] * bool(died)
            backs = ["", *(back for _, back in gaps)]
            if way == "further records":
                dated = random.random() < 0.5
                ends = [(left, "lapse") if dated else ("", "active") for left, _ in gaps]
                own += [(*life, back, *left) for back, left in zip(backs, [*ends, end], strict=True)]
            elif way == "lapse of its own" and gaps:
                own.append((*life, backs[-1], gaps[0][0], "lapse"))
            else:
                own.append((*life, backs[-1] if way == "lapse in exits" else "", *end))
            deaths += bool(died)
            exposed += years(START, died + DAY if died else ended) - (not unbroken) * sum(years(*gap) for gap in gaps)
    return random.sample(own, len(own)), random.sample(sorted(set(exits), key=str), len(set(exits))), deaths, exposed


def lines(header, rows):
    return "".join(f"{line}\n" for line in (header, *(",".join(map(str, row)) for row in rows)))


@pytest.mark.parametrize(("rule", "count"), [("gap", "policies"), ("unbroken", "lives")])
def test_every_way_of_writing_a_history_gives_its_days_and_deaths(tmp_path, rule, count):
    own, exits, deaths, exposed = portfolio(1, rule == "unbroken")
    rules = {"reinstated": rule, "count": count, "rate_year": "calendar"}
    found = joined(tmp_path, lines(OWN, own), lines(EXITS, exits), period=PERIOD, exposure=rules)
    assert found.datasets["rejects"].rows() == []
    assert (found.total(), found.years) == (deaths, approx(exposed, rel=1e-12))
    assert [sum(column) for column in zip(*found.outcomes.values(), strict=True)] == [len(own) + len(exits), deaths]
    assert not found.said("reinstatement_not_followed")


@pytest.mark.parametrize(
    ("decrement", "own", "exits", "events", "exposed", "said"),
    [
        ("death", [",,"], ["2016,lapse,2017", "2018,lapse,2019"], 0, 1 + 3, "more than once: 1."),
        ("death", [",2016-01-01,lapse"], ["2016,lapse,2017"], 0, 1, "end at a lapse"),
        ("death", [",,"], ["2016,lapse,2019", "2018,maturity,"], 0, 1, "end at a lapse"),
        ("death", ["2017-01-01,,", "2019-01-01,,"], ["2016,lapse,", "2018,lapse,"], 0, 1 + 1 + 3, ""),
        ("withdrawal", [",,"], ["2016,lapse,2017"], 1, 1, "end at a lapse"),
        ("withdrawal", ["2017-01-01,,"], ["2016,lapse,2017"], 1, 1 + 5, ""),
        ("withdrawal", ["2017-01-01,,"], ["2016,lapse,", "2019,lapse,"], 1, 1 + 5, "stay exposed"),
        ("withdrawal", [",,", "2017-01-01,,"], ["2016,lapse,", "2019,lapse,"], 2, 1 + 2, ""),
    ],
)
def test_what_one_record_cannot_follow_is_said(tmp_path, decrement, own, exits, events, exposed, said):
    own = [("1,A,1950-01-01,2015-01-01", row + "active" * row.endswith(",")) for row in own]
    cells = (row.split(",") for row in exits)
    exits = [(1, "", f"{left}-01-01", status, back and f"{back}-01-01") for left, status, back in cells]
    found = joined(tmp_path, lines(OWN, own), lines(EXITS, exits), period=PERIOD, decrement=decrement)
    message = found.said("reinstatement_not_followed")
    assert (found.total(), found.years, bool(message), said in message) == (events, exposed, bool(said), True)


def test_a_claim_by_life_ends_a_reinstated_policy_among_others(tmp_path):
    own = f"{OWN}\n1,A,1950-01-01,2015-01-01,2017-01-01,2016-01-01,lapse\n2,A,1950-01-01,2015-01-01,,,active\n"
    found = joined(tmp_path, own, "life_id,death_date\nA,2019-12-31\n", period=PERIOD)
    assert (found.total(), found.years) == (2, 4 + 5)


def test_a_claim_of_no_known_life_does_not_reject_a_joint_policy_that_had_lapsed(tmp_path):
    own = lines(OWN, [(1, born, f"{born}-01-01,2015-01-01,,,active") for born in (1950, 1953)])
    found = joined(tmp_path, own, f"{EXITS}\n1,,2016-01-01,lapse,\n1,,2018-01-01,death,\n", period=PERIOD)
    assert (found.total(), found.years, found.outcomes["exit after the policy had ended"]) == (0, 2, (1, 1))
