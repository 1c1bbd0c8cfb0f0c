# Population tables of the three language regions of Switzerland: an input of kind `table`, with values at 3%.
#
# The paper prints commutation columns but no rates. qx.csv is DERIVED from its D and C, and the rates from age 101 on
# from its N at 100, so agreement with those is circular. N, M, the premiums, the reserves and the expectations of life
# played no part in that, and test the formulas. The national table and the counts are not printed.
title: Swiss regional life tables 1939/44
source: >-
  Wegmüller, W., Schuler, W. and Wiesler, H. (1952). Schweizerische Volkssterbetafeln 1939/44 nach Landesteilen.
  Mitteilungen der Vereinigung Schweizerischer Versicherungsmathematiker 52 (https://doi.org/10.5169/seals-550870).
  The transcription is model-made from OCR text, and checked by arithmetic, not against page images.

input:
  kind: table
  files: [qx.csv]
by: [region, sex]
interest: [0.03]

tables:
  - name: main
    # The printed columns stop at 100, but their sums show survivors beyond it.
    close:
      - {method: constant, age: 130, qx: 0.5177, where: {region: german, sex: M}}
      - {method: constant, age: 130, qx: 0.7505, where: {region: french, sex: M}}
      - {method: constant, age: 130, qx: 0.5554, where: {region: ticino, sex: M}}
      - {method: constant, age: 130, qx: 0.5265, where: {region: german, sex: F}}
      - {method: constant, age: 130, qx: 0.5448, where: {region: french, sex: F}}
      - {method: constant, age: 130, qx: 0.4546, where: {region: ticino, sex: F}}

# The paper sets each region against all of Switzerland. Here the largest region stands in for that.
table_comparisons:
  - {name: regions, base: &german {segment: {region: german}}}

products:
  # The paper's table 3: annuities in advance, per 1,000.
  - {name: annuity_to_65, kind: annuity_due, to_age: 65, sum: 1000, issue_ages: [20, 30, 40, 50], base: *german}
  - {name: annuity_from_65, kind: annuity_due, from_age: 65, sum: 1000, issue_ages: [20, 30, 40, 50], base: *german}
  - {name: life_annuity, kind: annuity_due, sum: 1000, issue_ages: [20, 30, 40, 50, 60, 70, 80], base: *german}
  # Table 4: whole life with premiums to 65, and its reserves.
  - {name: whole_life, kind: whole_life, premium_to_age: 65, sum: 10000, issue_ages: [20, 30, 40, 50, 60], base: *german}
  # Table 5: the endowment and its two parts.
  - {name: pure_endowment_25, kind: pure_endowment, term: 25, sum: 10000, issue_ages: [20, 30, 40], base: *german}
  - {name: term_25, kind: term, term: 25, sum: 10000, issue_ages: [20, 30, 40], base: *german}
  - {name: endowment_25, kind: endowment, term: 25, sum: 10000, issue_ages: [20, 30, 40], base: *german}
