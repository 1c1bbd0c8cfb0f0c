# A policy extract as an insurer would send it, from raw records to tables, analyses and premiums.
#
# The data are simulated, so the right answer is known (see tafelwerk/simulate.py): Makeham's law for each sex,
# 50%, 70% and 85% of it in the first three policy years, and a fall of 1.5% a year. To write the file again:
#   python -m tafelwerk.simulate policies.csv --policies 25000 --improvement 0.015
title: Simulated portfolio, 2010-2024
source: Simulated by tafelwerk.simulate. No real person or insurer is behind it.

input:
  kind: policies
  files: [policies.csv]

# Both days are included. Policies were issued from 2000 on; the time and deaths before 2010 are reported as
# outside the period.
period: {start: 2010-01-01, end: 2024-12-31}

# These are the defaults: policy years, age last birthday at issue, and deaths exposed to the end of their year.
exposure: {rate_year: policy, age: last, method: annual}

by: [sex]
interest: [0.03, 0.01]

# A text column cut from a number, to group by like any other.
bands:
  size: {of: amount, edges: [50000, 100000], labels: [small, medium, large]}

tables:
  # `auto` smooths about the shape that human mortality has, as far as the deaths allow.
  - name: main
    graduation: auto
  # A law fitted to the years after selection has worn off, with the first three years set against it.
  - name: select
    graduation: {method: makeham}
    select: {method: estimated, years: 3}
  - name: without_accident
    exclude_causes: [accident]
    graduation: auto
  # Ultimate rates as of the last year, at exact ages.
  - name: current
    where: {duration: 3+}
    graduation: auto
    year: 2024
    age_basis: exact

# What drives the deaths, each factor with the others held equal. By itself, the year shows mortality rising, since
# the portfolio ages; the model finds the fall, and the three select years. Size has no true effect.
models:
  - name: factors
    factors: [sex, size, duration]
    bands: {duration: [0, 1, 2, 3]}
    smooth: [age, year]
    base: {sex: M, duration: 3+, year: 2024}
    # A select table for each sex, as the model has it in the last year, with sizes mixed as they are.
    tables:
      - {name: modelled, profile: {year: 2024}}

acknowledge:
  pooled_durations: The aggregate tables are the yardstick for the analyses; `select` and `current` allow for selection.

actual_expected:
  - {name: by_age, expected: main, by: [age], bands: {age: 10}}
  - {name: by_size, expected: main, by: [size], pooled: true}
  - name: selection
    expected: main
    by: [duration]
    bands: {duration: [0, 1, 2, 3]}
    relative_to: {duration: 3+}
    pooled: true
  - {name: periods, expected: main, by: [year], bands: {year: 5}, pooled: true}

comparisons:
  - {name: sexes, between: sex, age_band: 10}

trends:
  - {name: improvement, pooled: true}

causes:
  - {name: by_age, by: [age], bands: {age: [0, 40, 60, 80]}, pooled: true}

products:
  - {name: endowment_25, kind: endowment, term: 25, sum: 10000, issue_ages: [30, 40, 50]}
