# Annuitants of four countries: grouped counts, select tables, and annuities in arrears at 3.5%.
#
# observed.csv               swiss (1858-99), french (1819-98), english (1863-93), french_1889 (1819-89, an earlier count
#                            of much the same lives) and german_3_offices (1902-04). The paper's age groups overlap;
#                            every fifth is kept. English women aged 70-74 in later policy years are illegible.
#                            Sex U stands for both sexes together, and policy_years `any` for all durations.
# observed_with_amounts.csv  german_23_offices (1902-04). Its groups are printed as 25.5-29.5 and so on, and stand here
#                            as 26-29, which has the same middle age.
# printed_*.csv              graduated rates, printed at every fifth age only: at entry, and after five years
#
# The tables `main` and `rf` are TAKEN FROM PRINT. Their annuities test the values, not a graduation; only `makeham` is
# computed from counts. Two warnings are to be expected, and are true: the printed table for French women and the R.F.
# table fail the tests of fit on these counts.
title: Annuitants' mortality in several countries, 1907
source: >-
  Kihm, C. (1907). Die Rentenversicherung in verschiedenen Ländern. Mitteilungen der Vereinigung Schweizerischer
  Versicherungsmathematiker 2 (https://doi.org/10.5169/seals-967486).
  The transcription is model-made from OCR text, and checked by arithmetic, not against page images.

input:
  kind: counts
  files: [observed.csv, observed_with_amounts.csv]
by: [experience, sex]
interest: [0.035]
references:
  printed_ultimate: {file: printed_ultimate.csv, by: [experience]}
  printed_entry: {file: printed_entry.csv, by: [experience]}

tables:
  - name: main
    where: {experience: [french, english], policy_years: later}
    graduation:
      - {where: {experience: french}, ages: [25, 103], method: reference, table: printed_ultimate}
      - {where: {experience: english, sex: M}, ages: [25, 103], method: reference, table: printed_ultimate}
      - {where: {experience: english, sex: F}, ages: [30, 103], method: reference, table: printed_ultimate}
    interpolate: spline
    close: terminal  # the last payment is at age 104
    # Rates for policy years 2-5 are not printed. The square was chosen for fitting the printed select annuities.
    select: {method: run_off, entry: printed_entry, years: 5, power: 2}
  # The French table R.F. (Rentiers Français). Its constants are DERIVED: least squares on its printed rates at 25-100.
  - name: rf
    where: {experience: french_1889}
    graduation: {ages: [25, 119], method: makeham, origin: 0.5, fixed: {A: 0.0055726, B: 6.14938e-5, c: 1.100099}}
    close: terminal
  - name: makeham
    where: {experience: french, sex: M, policy_years: later}
    graduation: {ages: [30, 103], fit: [30, 89], method: makeham}
    close: terminal

actual_expected:
  # Single ages are not printed, so each group gets the rate at its middle age: close to print, but not equal.
  - {name: rf_by_age, expected: &rf {table: rf, segment: {experience: french_1889, sex: U}}, where: {age: 25+}, by: [age]}
  - {name: rf_total, expected: *rf, where: {age: 25+}}
  # Selection: the first five policy years as a share of the later ones.
  - name: selection
    expected: *rf
    where: {policy_years: [first_5, later]}
    by: [policy_years]
    relative_to: {policy_years: later}

table_comparisons:
  - {name: against_men, base: {segment: {sex: M}}, ages: 30-100}
  - {name: makeham_against_print, table: makeham, base: main, ages: 30-90}

products:
  - name: select_annuity
    kind: annuity_immediate
    tables: main
    issue_ages: &ages [30, 35, 40, 45, 50, 55, 60, 65, 70, 75, 80, 85, 90, 95]
    base: {basis: ultimate}
  - {name: ungraduated_annuity, kind: annuity_immediate, tables: {table: makeham, basis: crude}, issue_ages: *ages}
  # In place of a select table, the French offices loaded the R.F. annuity by 1.0018^((x - 65)^2).
  - name: rf_annuity
    kind: annuity_immediate
    tables: rf
    issue_ages: *ages
    loading: {ages: [65, 90], factor: 1.0018, power: 2}
