"""The doubts that arise in a study's query."""

from tafelwerk.review.reading import explain

explain(
    "join_drops_rows",
    cause="A join in the query finds no partner for some policies, exits or deaths, and leaves them out.",
    effect="They are in no line of the reconciliation. A claim that is left out makes a survivor of its policy.",
    remedy="Compare the keys, leading zeros too. FULL JOIN keeps such rows, which then become listed rejects.",
)
explain(
    "join_repeats_rows",
    cause="A join in the query finds several partners for some policies or counts.",
    effect="Each stands once for every partner, so it counts several times, or is rejected as a repeated id.",
    remedy="Make the key unique on the other side, or keep one partner with QUALIFY or GROUP BY.",
)
