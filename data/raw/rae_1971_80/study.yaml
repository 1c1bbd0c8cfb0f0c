# Policies of the Rentenanstalt by sex, with and without deaths by accident: cubic splines with given knots.
#
# Every rate to age 85 is computed from observed.csv. The knots without accident are printed. Those with accident are
# not: they were RECOVERED from the printed rates, so those two tables are the less independent test.
# The closure from age 86 on is not the paper's.
title: RAEM and RAEF 1971/80
source: >-
  Vogel, F. (1984). Auswertungen und Vergleich der Sterblichkeit bei den Einzelkapitalversicherungen der Schweizerischen
  Lebensversicherungs- und Rentenanstalt in den Jahren 1971 bis 1980. Mitteilungen der Vereinigung Schweizerischer
  Versicherungsmathematiker 1984, Heft 1 (https://doi.org/10.5169/seals-554990).
  The transcription is model-made from OCR text, and checked by arithmetic, not against page images.

input:
  kind: counts
  files: [observed.csv]
by: [sex]

tables:
  - name: with_accident
    # Policies are counted, so one death may count several times. This widens bands and tests, and moves no rate.
    overdispersion: auto
    graduation:
      - where: {sex: M}
        method: spline
        knots: [3.5, 7.1, 10.7, 13.6, 16.5, 19.8, 24.4, 28.1, 33.2, 39.6, 47.7, 57.1, 68.5]
      - where: {sex: F}
        method: spline
        knots: [4.5, 9, 13.5, 18, 23, 28, 34, 40, 47, 54, 64, 75]
  # The curves as fitted. The paper's expected deaths come from these.
  - name: without_accident_spline
    exclude_causes: [accident]
    overdispersion: auto
    graduation:
      - {where: {sex: M}, method: spline, knots: [2.5, 15.5, 23.2, 30.9, 39.6, 47.7, 57.1, 68.5]}
      - {where: {sex: F}, method: spline, knots: [4.5, 20.5, 28, 34, 40, 47, 54, 64, 75]}
    close: none
  # The tables as printed: from age 74, and for boys at age 0, they repeat the rates with accident.
  - name: without_accident
    exclude_causes: [accident]
    overdispersion: auto
    graduation:
      - {where: {sex: M}, ages: [0, 0], method: reference, table: with_accident}
      - {where: {sex: M}, ages: [1, 73], method: reference, table: without_accident_spline}
      - {where: {sex: F}, ages: [0, 73], method: reference, table: without_accident_spline}
      - {ages: [74, 85], method: reference, table: with_accident}
  # Accidents alone, as a difference and graduated directly. The paper only draws them; the second method is not its own.
  - name: accident_by_difference
    causes: [accident]
    overdispersion: auto
    graduation: {ages: [15, 64], method: difference, of: [with_accident, without_accident]}
  - name: accident
    where: {sex: M}  # the women's 257 deaths are too few for a curve of their own
    causes: [accident]
    overdispersion: auto
    graduation: {ages: [15, 64], method: whittaker}

actual_expected:
  # Each table is set against the deaths that it was made from.
  - name: by_age
    expected: [with_accident, without_accident_spline]
    by: [age]
    bands: {age: [0, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 75, 80]}

# As in the papers of the time, each age is tested on its own, however few its deaths.
comparisons:
  - {name: sexes, between: sex, where: {age: 0-69}, age_band: 10, pool_ages: false}

causes:
  - {name: accidents, by: [age], bands: {age: 10}}

table_comparisons:
  # The paper finds women's rates 6 to 8 years behind men's, at ages 40-75.
  - {name: against_men, table: with_accident, base: {segment: {sex: M}}, ages: 0-85}
  - {name: without_accident, table: without_accident, base: with_accident, ages: 0-85}
