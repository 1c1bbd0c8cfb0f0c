# Policies of the Rentenanstalt, both sexes together: a table in four pieces, set against that of the decade before.
#
# observed.csv  the counts as printed. Two readings are inferred from group totals: that the 5 years of exposure missing
#               in 35-39 belong to age 37, and the single lives and the one death at ages 92-99.
# printed.csv   the author's table, to five decimals. It serves for comparison only.
#
# Every rate to age 99 is computed from the counts. The paper names the methods; the ages fitted and the origin 62 were
# found by matching its rates. The closure from age 100 on is not the paper's.
title: RAE 1940/50
source: >-
  Frauenfelder, W. (1954). Beobachtungen über die Sterblichkeit bei den Einzel-Kapitalversicherungen der Schweizerischen
  Lebensversicherungs- und Rentenanstalt. Mitteilungen der Vereinigung Schweizerischer Versicherungsmathematiker 54.
  (https://doi.org/10.5169/seals-554986).
  The transcription is model-made from OCR text, and checked by arithmetic, not against page images.

input:
  kind: counts
  files: [observed.csv]
references:
  printed: {file: printed.csv}
  rah: {study: rah_1930_40, table: main}  # that study runs first, and this one follows when it changes

tables:
  - name: main
    graduation:
      - {ages: [0, 1], method: observed}
      - {ages: [2, 33], fit: [2, 34], method: polynomial, degree: 4, weights: none}
      - {ages: [34, 40], method: bridge, through: [32, 33, 41, 42]}
      - {ages: [41, 99], fit: [40, 84], method: perks, estimator: moments, origin: 62, fixed: {c: 1.1075}}

actual_expected:
  # The paper's expected deaths come from its rounded rates, so both tables stand side by side.
  - {name: by_age, expected: [main, printed], by: [age], bands: {age: 5}}
  - {name: since_1930_40, expected: rah, where: {age: 20-59}, by: [age], bands: {age: 10}}

table_comparisons:
  - {name: since_1930_40, base: rah, years: 10, ages: 0-99}
