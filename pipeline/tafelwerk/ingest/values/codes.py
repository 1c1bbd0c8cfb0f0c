"""The words and codes for a life's status and sex."""

import json
import re
from collections.abc import Mapping
from typing import Any

from tafelwerk.ingest.columns.vocabulary import fold, words
from tafelwerk.ingest.values.conversion import NO_VALUE, Column, Conversion, Evidence, lookup
from tafelwerk.sqlfiles import literal, sql

Words = Mapping[Any, list[str]]
"""A study's own words for each meaning."""

SURVIVED = "survived"
"""Alive when last seen: an `exit` if the row has an exit, else `active`."""
BLANK = "blank"

_STATUS = {
    "death": "death deaths dead died deceased deathclaim dth tod tot todesfall gestorben verstorben sterbefall "
    "deces decede decedee mort morte",
    "withdrawal": "withdrawal withdrawn withdrew lapse lapsed surrender surrendered cancelled canceled cancellation "
    "storno storniert ruckkauf zuruckgekauft kundigung gekundigt verfall rachat rachete resiliation resilie "
    "resiliee chute rachattotal",
    "maturity": "maturity matured expiry expired expiration ablauf abgelaufen erleben erlebensfall echeance echu "
    "echue terme",
    "active": "active inforce aktiv inkraft laufend bestand actif envigueur encours premiumpaying paidup "
    "beitragspflichtig beitragsfrei",
    SURVIVED: "alive living survived survivor censored lebend lebt zensiert vivant vivante censure",
    "exit": "exit other sonstige sonstiges andere autre",
}
_FLAG = {"death": "1 true yes y ja oui wahr vrai", SURVIVED: "0 false no n nein non falsch faux"}
_SEX = {
    "M": "m male males man men mann manner mannlich maskulin homme hommes masculin",
    "F": "f w female females woman women frau frauen weiblich feminin femme femmes",
    "U": "u x unknown unisex divers unbekannt inconnu t total all both persons insgesamt ensemble",
}
_SEX_CODES = {"h": "M", "1": "M", "2": "F"}
_LIKELY_STATUS = {"d": "death", "a": "active", "i": "active", "m": "maturity", "e": "maturity"}


def _code(text: str) -> str:
    """`1.0` is `1`. Marks such as `+` stay as they are."""
    text = text.strip()
    return re.sub(r"[.,]0*$", "", text) if re.fullmatch(r"-?\d+[.,]?\d*", text) else fold(text) or text


def _meanings(groups: Mapping[str, str]) -> dict[str, str]:
    return {_code(word): meaning for meaning, text in groups.items() for word in text.split()}


STATUS_WORDS, SEX_WORDS, _FLAGS = _meanings(_STATUS), _meanings(_SEX), _meanings(_FLAG)


def sex_in(header: str) -> tuple[str | None, str]:
    """The sex that a header names, and the rest of the header."""
    parts = words(header)
    sexes = [SEX_WORDS.get(fold(word), "U") for word in parts]
    named = set(sexes) - {"U"}
    if len(named) != 1:
        return None, header
    return named.pop(), " ".join(word for word, sex in zip(parts, sexes, strict=True) if sex == "U")


def _seen(evidence: Evidence, column: Column) -> list[str]:
    return [row[0] for row in evidence.fetch(sql("ingest/words", text=column.text, rows=evidence.rows))]


def _first_row(evidence: Evidence, column: Column, value: str) -> int:
    query = f"SELECT min(source_row) FROM {evidence.rows} WHERE {column.text} = {literal(value)}"
    return int(evidence.fetch(query)[0][0])


def _resolve(seen: list[str], own: Words, usual: Mapping[str, str]) -> dict[str, str | None]:
    """The study's own words come first, and as typed before regardless of case."""
    typed = {word.strip(): meaning for meaning, listed in own.items() for word in listed}
    known = {**usual, **{_code(word): meaning for word, meaning in typed.items()}}
    return {
        value: typed.get(value.strip())
        or known.get(_code(value))
        or (BLANK if value.strip().lower() in NO_VALUE else None)
        for value in seen
    }


def _distinct(evidence: Evidence, key: str, own: Words) -> None:
    listed = [word.strip() for group in own.values() for word in set(group)]
    for word in listed:
        if listed.count(word) > 1:
            raise evidence.remarks.error(f"`input.{key}` gives '{word}' two meanings.", "Keep one of them.")


def _mapping(column: Column, found: Mapping[str, str | None], later: Mapping[str, str]) -> str:
    """Values that were seen are matched as they stand, which is quick. `later` serves those a sample lacks."""
    known, meanings = (", ".join(map(literal, texts)) for texts in (later, later.values()))
    unseen = f"[{meanings}][list_position([{known}], lower(trim({column.text})))]" if later else "NULL::VARCHAR"
    return lookup(column.text, {value: literal(meaning) for value, meaning in found.items() if meaning}, unseen)


def _listed(values: list[str]) -> str:
    return ", ".join(json.dumps(value.strip(), ensure_ascii=False) for value in values[:12])


def read_status(evidence: Evidence, column: Column, own: Words, flags_are_usual: bool) -> Conversion:
    """An unknown word stops the run, since it may mean death."""
    _distinct(evidence, "status", own)
    header = fold(column.header)
    inverted = re.search("cens|zens|alive|surviv|activ|aktiv|inforce", header)
    flags = not inverted and (flags_are_usual or re.search("event|ereignis|dea[dt]|died|dece|tod|storben", header))
    found = _resolve(_seen(evidence, column), own, STATUS_WORDS | (_FLAGS if flags else {}))
    if unknown := [value for value, meaning in found.items() if meaning is None]:
        raise evidence.remarks.error(
            f"column '{column.header}' has a status that is not known: {_listed(unknown)}.",
            "Say under `input` what each word means (death, withdrawal, maturity, active, or exit for any other "
            f"reason). Check this guess before you add it:\n  status: {{{_guess(unknown, own)}}}\n"
            "If it is another column that tells deaths from other exits, name that one:\n  columns: {status: HEADER}",
            _first_row(evidence, column, unknown[0]),
        )
    owned = {_code(word) for listed in own.values() for word in listed}
    for value, meaning in found.items():
        if meaning == "death" and _code(value) in _FLAGS.keys() - owned:
            evidence.remarks.add(f"'{value.strip()}' in column '{column.header}' is read as a death.")
    later = {word: meaning for word, meaning in STATUS_WORDS.items() if word not in owned and evidence.is_sample}
    later |= {word.lower(): m for m, listed in own.items() for word in listed if _lone(word, own) and later}
    empty = literal(_resolve([""], own, {})[""])
    parse = f"CASE WHEN {column.raw} IS NULL THEN {empty} ELSE {_mapping(column, found, later)} END"
    return Conversion(parse, complaint="is not a known status")


def _lone(word: str, own: Words) -> bool:
    """Whether no other word of the study differs from this one by case alone."""
    return sum(_code(other) == _code(word) for listed in own.values() for other in listed) == 1


def _guess(unknown: list[str], own: Words) -> str:
    groups = {meaning: list(listed) for meaning, listed in own.items()}
    for value in unknown[:12]:
        # The first letter of a code is a hint. That of a word, such as Terminated or Inactive, is none.
        code = fold(value)
        likely = _LIKELY_STATUS.get(code[:1], "withdrawal") if len(code) <= 3 else "exit"
        groups.setdefault(likely, []).append(value)
    return ", ".join(f"{meaning}: [{_listed(values)}]" for meaning, values in groups.items())


def read_sex(evidence: Evidence, column: Column, own: Words) -> Conversion:
    _distinct(evidence, "sex", own)
    found = _resolve(_seen(evidence, column), own, SEX_WORDS | _SEX_CODES)
    codes = {_code(value) for value in found} - {_code(word) for listed in own.values() for word in listed}
    unknown = [value for value, meaning in found.items() if meaning is None]
    # 0 and 1 are used both ways, and beside H, M may be `mujer`.
    if "0" in codes or {"h", "m"} <= codes or (unknown and not {"M", "F"} <= set(found.values())):
        raise evidence.remarks.error(
            f"column '{column.header}' has codes that do not say which sex is which: {_listed(list(found))}.",
            "Add them to the keys that read this file, as in:\n  sex: {M: [1], F: [0]}",
        )
    if codes & {"1", "2"}:
        evidence.remarks.add(f"in column '{column.header}', 1 is read as male and 2 as female (key `sex`).")
    later = {"f": "F", "female": "F", "male": "M"} | ({} if "h" in codes else {"m": "M"})
    mapping = _mapping(column, found, later if evidence.is_sample and not own else {})
    return Conversion(mapping, f"{column.parsed} <> {literal(BLANK)}", column.absent, "is not a known sex")
