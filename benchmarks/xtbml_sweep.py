"""Reads every XTbML file that pymort ships. Each must give pymort's values, or be refused with the reason.

Run from the project's root: python -m benchmarks.xtbml_sweep
"""

import re
from collections import Counter

from tafelwerk.errors import TafelwerkError
from tests.ingest.pymort_peer import LIBRARY, assert_same_rates, ours, theirs


def outcome(number):
    try:
        rates, said = ours(number)
    except TafelwerkError as error:
        if "block: " in error.remedy:
            return several(number)
        reason = error.problem.rpartition("' ")[2] if "type '" not in error.problem else "is not a table of mortality."
        return "refused: " + re.sub(r"^t\d+\.xml: |\d[\d.e-]*", "…", reason)
    assert_same_rates(rates, said, theirs(number).Tables)
    return "loaded, with pymort's values" + (" (survivors)" if "survivors" in said else "")


def several(number):
    for block, table in enumerate(theirs(number).Tables, 1):
        assert_same_rates(*ours(number, block=block), [table])
    return "holds several tables; each loaded by `block`, with pymort's values"


def main():
    numbers = sorted(int(path.stem[1:]) for path in LIBRARY.glob("t*.xml"))
    outcomes = {number: outcome(number) for number in numbers}
    for text, count in Counter(outcomes.values()).most_common():
        examples = [number for number in numbers if outcomes[number] == text][:4]
        print(f"{count:5,}  {text}  {examples}")
    print(f"{len(numbers):5,}  files")


if __name__ == "__main__":
    main()
