"""Columns that are aligned with spaces."""

import itertools
import re
from collections.abc import Collection

from tafelwerk.ingest.formats.grid import Row, is_empty
from tafelwerk.ingest.layout.header import header_score, is_data
from tafelwerk.sqlfiles import sql


def read_head(lines: list[tuple[int, str]], named: Collection[str]) -> tuple[list[Row], list[int]]:
    """The titles, the header and the first rows; and where the columns begin, if they keep their places."""
    lines = [(number, line) for number, line in lines if not is_empty([line])]
    tops = [
        index
        for index, ((_, line), (_, below)) in enumerate(itertools.pairwise(lines))
        if is_data(below.split()) and (header_score(line.split(), named) >= 2 or not is_data(line.split()))
    ]
    if not tops:
        return [], []
    top = max(tops, key=lambda index: (header_score(lines[index][1].split(), named), -index))
    header = lines[top][1]
    body = [line for _, line in lines[top + 1 :] if is_data(line.split()) and not re.search(r":\s|^\s*\(", line)]
    widths = [len(line.split()) for line in body]
    cuts = _cuts(header, body)
    # Values that each stand alone, as many as the headers, need no places.
    all_filled = set(widths) == {len(header.split())}
    if (
        len(cuts) < 2
        or (all_filled and len(cuts) != widths[0])
        or len(cuts) < min(widths, default=0) == len(header.split())
    ):
        cuts = []
    titles = [(number, [line.strip()]) for number, line in lines[:top]]
    return titles + [(number, _split(line, cuts)) for number, line in lines[top:]], cuts


def _cuts(header: str, body: list[str]) -> list[int]:
    """A column begins after a gap that runs through all lines, provided that it has a header of its own."""
    width = max(map(len, [header, *body]))
    used = [any(line[place : place + 1].strip() for line in body) for place in range(width)]
    mask = "".join("x" if used[place] or header[place : place + 1].strip() else " " for place in range(width))
    cuts: list[int] = []
    end = 0
    for run in re.finditer("x+", mask):
        start, stop = run.span()
        second_word = start - end == 1 and not any(used[start:stop])
        first_word = bool(cuts) and start - end == 1 and not any(used[cuts[-1] : end])
        if not cuts:
            cuts.append(0)
        elif header[start:stop].strip() and not (second_word or first_word):
            # In the middle of the gap, which leaves room for longer values on either side.
            cuts.append((end + start + 1) // 2)
        end = stop
    return cuts


def _split(line: str, cuts: list[int]) -> list[str]:
    if not cuts:
        return line.split()
    return [line[start:stop].strip() for start, stop in itertools.pairwise([*cuts, len(line) + cuts[-1]])]


def split_query(lines: str, cuts: list[int], width: int) -> str:
    pieces = ", ".join(f"line[{start + 1}:{stop}]" for start, stop in itertools.pairwise([*cuts, -1]))
    fits = " AND ".join(f"(line[{cut}] IN (' ', '') OR line[{cut + 1}] IN (' ', ''))" for cut in cuts[1:])
    return sql("ingest/split_aligned", lines=lines, pieces=pieces or "''", fits=fits or "false", width=str(width))
