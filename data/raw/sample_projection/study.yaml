# From a pension scheme's experience to the tables that value its pensions: its own level, and a nation's trend.
#
# The counts are simulated. The nation follows Lee and Carter's model, with a fall of about 2% a year at age 70 and an
# epidemic in 2020 and 2021. The scheme has 85% of its mortality.
title: Simulated pension scheme, on the trend of a simulated nation
source: Simulated. No real population or scheme is behind it.

input:
  kind: counts
  files: [counts.csv]
  age_basis: exact

by: [sex]
interest: 0.02

# The scheme's level, without the years of the epidemic.
tables:
  - name: scheme
    where: {lives: scheme, year: [2015-2019, 2022-2024]}
    graduation: auto

projections:
  # The trend is fitted to the nation, with one index for both sexes so that they cannot drift apart. It is applied
  # from the year that the scheme's table describes.
  - name: pensions
    model: li_lee
    where: {lives: nation}
    weights: {2020-2021: 0}
    table: scheme
    birth_years: [1950, 1960, 1970]

# Each year's deaths against that year's rates.
actual_expected:
  - {name: by_year, expected: pensions, where: {lives: scheme}, by: [year], pooled: true}

# Each age on the table of its own generation, and as a share of the value on the period table.
products:
  - {name: pension, kind: annuity_due, frequency: 12, issue_year: 2025, issue_ages: [60, 65, 70, 80], base: scheme}
