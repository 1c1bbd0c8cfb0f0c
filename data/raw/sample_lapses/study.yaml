# The withdrawals of the simulated portfolio, read from the file of the study `sample_portfolio`, and who stays in force
# as deaths and withdrawals act together. The true rates are in tafelwerk/simulate.py.
title: Lapses of the simulated portfolio, 2010-2024
source: Simulated by tafelwerk.simulate. No real person or insurer is behind it.

decrement: withdrawal

input:
  kind: policies
  files: [../sample_portfolio/policies.csv]

# Whole policy years only: those that begin from 2010 to 2023. Lapses that heap at renewal would bias a part of one.
period: {start: 2010, end: 2023, anniversaries: true}

# With no `tables`, the rates run over the policy years, and a shock year keeps its own.
by: [sex]

# The simulation's own ultimate rates. `{study: sample_portfolio, table: main}` would take that study's table instead.
references:
  mortality: {file: mortality.csv, decrement: death, age_basis: last}

actual_expected:
  - {name: by_issue_age, by: [issue_age], bands: {issue_age: 10}, pooled: true}

multiple_decrements:
  - name: in_force
    tables: {death: mortality, withdrawal: main}
    issue_ages: [40, 60]
    years: 20
