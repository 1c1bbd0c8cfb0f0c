# Policies of the Rentenanstalt, both sexes together: King's graduation, a select table, and a second portfolio.
#
# observed.csv    the medically examined ("main") portfolio, by single age, as printed
# industrial.csv  small policies without examination, printed in five-year groups only
# printed.csv     the author's table, to five decimals
#
# Only ages 17-58 are computed from the counts. ALL OTHER AGES ARE TAKEN FROM PRINT: the author drew them from
# single-age industrial counts and from a population table, and printed neither.
title: RAH 1930/40
source: >-
  Wyss, H. (1942). Beobachtungen über die Sterblichkeit bei den Einzel-Kapitalversicherungen der Schweizerischen
  Lebensversicherungs- und Rentenanstalt. Mitteilungen der Vereinigung Schweizerischer Versicherungsmathematiker 42.
  (https://doi.org/10.5169/seals-966918).
  The transcription is model-made from OCR text, and checked by arithmetic, not against page images.
  Ages 17-58 are computed from the counts; the other ages and the select factors are taken from print.

input:
  kind: counts
  files: [observed.csv, industrial.csv]
references:
  printed: {file: printed.csv}

tables:
  - name: main
    where: {portfolio: main}
    graduation:
      - {ages: [0, 16], method: reference, table: printed}
      # The mean of two curves, with pivots at 10, 15, ... and at 8, 13, ...
      - {ages: [17, 58], method: king, pivots: [0, 3]}
      - {ages: [59, 99], method: reference, table: printed}
    close: terminal  # the printed table stops at 99, open
    test_ages: [20, 59]
  # The factors are the author's choice for policy years 1, 2, 3 and later. Counts by policy year are not printed.
  - name: select
    where: {portfolio: main}
    graduation: {method: reference, table: main}
    select: {method: factors, factors: [0.65, 0.65, 0.85], ultimate: 1.04}

actual_expected:
  # The paper's expected deaths come from its rounded rates, so both tables stand side by side.
  - {name: by_age, expected: [main, printed], where: {portfolio: main}, by: [age], bands: {age: 5}}
  # An age group gets the rate at its middle age, so these come close to print, but do not equal it.
  - {name: industrial_by_age, expected: printed, where: {portfolio: industrial}, by: [age]}
  # Unexamined lives as a share of examined ones.
  - {name: examination, expected: printed, where: {age: 20-59}, by: [portfolio], relative_to: {portfolio: main}}

comparisons:
  - {name: portfolios, between: portfolio, where: {age: 20-59}, age_band: 20, pool_ages: false}

table_comparisons:
  - {name: at_entry, table: {table: select, basis: select}, base: main, ages: 20-60}

acknowledge:
  wide_groups: The paper prints the industrial portfolio in these age groups only.
