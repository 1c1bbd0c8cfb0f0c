"""The words and codes for a life's status and sex."""

import json
import re
from collections.abc import Mapping
from typing import Any

from tafelwerk.ingest.columns.vocabulary import fold, words
from tafelwerk.ingest.values.conversion import LIKE_A_DATE, NO_VALUE, Column, Conversion, Evidence, lookup
from tafelwerk.sqlfiles import literal, sql
from tafelwerk.study.decrements import DEATH, STATUSES

Words = Mapping[Any, list[str]]
"""A study's own words for each meaning."""

SURVIVED = "survived"
"""Alive when last seen: an `exit` if the row has an exit, else `active`."""
BLANK = "blank"

_STATUS = {
    "death": "death deaths dead died deceased deathclaim dth tod tot todesfall gestorben verstorben sterbefall "
    "deces decede decedee mort morte fallecido fallecida fallecimiento defuncion muerte muerto deceduto deceduta "
    "decesso morto obito falecido falecida falecimento overleden overlijden dood",
    "withdrawal": "withdrawal withdrawn withdrew lapse lapsed surrender surrendered cancelled canceled cancellation "
    "storno storniert ruckkauf zuruckgekauft kundigung gekundigt verfall rachat rachete resiliation resilie "
    "resiliee chute rachattotal rescate rescatada anulada anulacion cancelada cancelado caida riscatto riscattata "
    "stornata recesso decaduta resgate resgatada cancelamento afkoop afgekocht royement geroyeerd opgezegd",
    "maturity": "maturity matured expiry expired expiration ablauf abgelaufen erleben erlebensfall echeance echu "
    "echue terme vencida vencimiento scadenza scaduta vencimento expiratie geexpireerd",
    "active": "active inforce aktiv inkraft laufend bestand actif envigueur encours premiumpaying paidup "
    "beitragspflichtig beitragsfrei vigente envigor activo activa invigore attivo attiva emvigor ativo ativa actief "
    "lopend premievrij",
    SURVIVED: "alive living survived survivor censored lebend lebt zensiert vivant vivante censure vivo viva levend "
    "inleven",
    "exit": "exit other sonstige sonstiges andere autre otro otra altro outro overig losttofollowup "
    "tpd criticalillness transferout transferred emigrated",
}
_FLAG = {"death": "1 true yes y ja oui wahr vrai si sim", SURVIVED: "0 false no n nein non falsch faux nao nee"}
_SEX = {
    "M": "m male males man men mann manner mannlich maskulin homme hommes masculin hombre hombres varon varones "
    "masculino maschio maschi maschile uomo uomini homem homens mannen mannelijk",
    "F": "f w female females woman women frau frauen weiblich feminin femme femmes mujer mujeres femenino "
    "femmina femmine femminile donna donne mulher mulheres feminino vrouw vrouwen vrouwelijk",
    "U": "u x unknown unisex divers unbekannt inconnu t total all both persons insgesamt ensemble desconocido onbekend "
    "bothsexes ambossexos totale totaal totaalmannenenvrouwen",
}
_SEX_CODES = {"h": "M", "1": "M", "2": "F"}
_SEX_CODES_UNDER = {"sexo": {"h": "M", "v": "M", "m": "F"}, "geslacht": {"v": "F"}}
"""Where H or V stands beside M, the header's language tells which is which."""
_MOST_CODES = 30
_TURNS_A_WORD = re.compile("^(?:no|not|non|nicht|kein|un|spouse|partner|child|declined|denied|pending|reversed)$")


def _code(text: str) -> str:
    """`1.0` is `1`. Marks such as `+` stay as they are."""
    text = text.strip()
    return re.sub(r"[.,]0*$", "", text) if re.fullmatch(r"-?\d+[.,]?\d*", text) else fold(text) or text


def _meanings(groups: Mapping[str, str]) -> dict[str, str]:
    return {_code(word): meaning for meaning, text in groups.items() for word in text.split()}


STATUS_WORDS, SEX_WORDS, _FLAGS = _meanings(_STATUS), _meanings(_SEX), _meanings(_FLAG)


def meaning_of_words(text: str) -> str | None:
    """What a status means by the known words in it, as `Dead: accident` does. The first of them leads."""
    parts = [fold(word) for word in words(text)]
    if _code(text) in STATUS_WORDS or any(map(_TURNS_A_WORD.match, parts)):
        return STATUS_WORDS.get(_code(text))
    found = [STATUS_WORDS[part] for part in parts if part in STATUS_WORDS]
    return "death" if "death" in found and {*found} <= {"death", "exit"} else found[0] if len({*found}) == 1 else None


def sex_in(header: str) -> tuple[str | None, str]:
    """The sex that a header names, and the rest of the header."""
    parts = words(header)
    sexes = [SEX_WORDS.get(fold(word), "U") for word in parts]
    named = set(sexes) - {"U"}
    if len(named) != 1:
        return None, header
    return named.pop(), " ".join(word for word, sex in zip(parts, sexes, strict=True) if sex == "U")


def telling_codes(values: list[str]) -> frozenset[str]:
    """Those by which `read_status` and `read_sex` decide what other codes of the column mean."""
    return frozenset(map(_code, values)) & {"0", "2", "h", "v"}


def _seen(evidence: Evidence, column: Column) -> list[str]:
    return [row[0] for row in evidence.fetch(sql("ingest/words", text=column.text, rows=evidence.rows))]


def _refuse_personal(evidence: Evidence, column: Column, unknown: list[str]) -> None:
    """Dates, or values that differ from row to row, are no codes, and are not quoted."""
    dates = [value for value in unknown if re.search(LIKE_A_DATE, value)]
    if dates or len(unknown) > _MOST_CODES:
        what = "dates" if dates else f"over {_MOST_CODES} different values"
        raise evidence.remarks.error(
            f"column '{column.header}' is read as `{column.name}`, but it holds {what}.",
            "Check that each header stands over its own column, or name the right one under `columns`.",
            _first_row(evidence, column, (dates or unknown)[0]),
        )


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


def with_named_outcomes(evidence: Evidence, own: Words, decrement: str) -> Words:
    """An outcome of the study's own naming is a word for itself. Under another name, no event may go uncounted."""
    named = [name for name in own if name not in STATUSES]
    for name in named:
        meaning = meaning_of_words(name)
        if meaning in (DEATH, "active", SURVIVED) or (meaning == decrement != "exit"):
            raise evidence.remarks.error(
                f"`status` names the outcome '{name}', which would be an exit of its own kind.",
                f"List its codes under `{'alive' if meaning == SURVIVED else meaning}`.",
            )
        if name != decrement:
            evidence.remarks.add(f"'{name}' ends the observation, and is no {decrement}.")
    listed = {_code(word) for group in own.values() for word in group}
    return {**own, **{name: [*own[name], name] for name in named if _code(name) not in listed}}


def read_status(evidence: Evidence, column: Column, others: Mapping[str, Column], own: Words) -> Conversion:
    """An unknown word stops the run, since it may mean death. `others` are the file's columns, by name."""
    _distinct(evidence, "status", own)
    own = {SURVIVED if meaning == "alive" else meaning: listed for meaning, listed in own.items()}
    header, seen = fold(column.header), _seen(evidence, column)
    inverted = re.search("cens|zens|alive|surviv|activ|aktiv|inforce", header)
    flags = "entry_age" in others or re.search(
        "event|ereignis|dea[dt]|died|dece|tod|storben|fallec|obito|overl", header
    )
    # Beside a 2 and no 0, a 1 is as often a survivor. So it may be where the study has other numbers for death.
    codes, deaths = set(map(_code, seen)), set(map(_code, own.get("death", [])))
    rivalled = ("2" in codes and "0" not in codes) or any(code.isdecimal() for code in deaths) > ("1" in deaths)
    usual = {code: meaning for code, meaning in _FLAGS.items() if not (rivalled and code == "1")}
    found = _resolve(seen, own, STATUS_WORDS | (usual if flags and not inverted else {}))
    if None in found.values():
        _ask_meanings(evidence, column, others, found)
        # The run will stop. Until then the rows are readable, so that their other questions come in the same message.
        found = {value: meaning or SURVIVED for value, meaning in found.items()}
    elif "exit" in found.values() and not {"active", SURVIVED, BLANK} & {*found.values()} and "exit_date" in others:
        _ask_of_undated_exits(evidence, column, others, found)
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


def _census(evidence: Evidence, column: Column, others: Mapping[str, Column]) -> dict[str, tuple[int, ...]]:
    """For each status: its rows, and how many of them have an exit date, and a cause or a date of death."""

    def filled(*names: str) -> str:
        tests = [f"({other.raw} IS NOT NULL AND NOT {other.absent})" for name in names if (other := others.get(name))]
        return " OR ".join(tests) or "NULL::BOOLEAN"

    # A column headed just `cause` may give the reasons for lapses too.
    of_death = "cause" in others and re.search("death|tod|dece|mort|fallec|obito|dood", fold(others["cause"].header))
    slots = {"ended": filled("exit_date"), "died": filled("death_date", *["cause"] * bool(of_death))}
    query = sql("ingest/status_census", text=column.text, rows=evidence.rows, **slots)
    return {value: tuple(counts) for value, *counts in evidence.fetch(query)}


def _ask_meanings(
    evidence: Evidence, column: Column, others: Mapping[str, Column], found: Mapping[str, str | None]
) -> None:
    """A meaning is offered only where the words or the other columns show it."""
    census, unknown = _census(evidence, column, others), [value for value in found if found[value] is None]
    _refuse_personal(evidence, column, unknown)
    rows = sum(counts[0] for counts in census.values())
    shown: dict[str, str | None] = {}
    for value in unknown:
        count, ended, died = census[value]
        shown[value] = meaning_of_words(value)
        if count >= 3 and died >= 0.9 * count:
            shown[value] = shown[value] or "death"
        if "exit_date" in others and not ended and not died and count >= max(5, rows / 10):
            shown[value] = shown[value] or "active"
    if "death" not in {*found.values(), *shown.values()} and len(left := [v for v in shown if not shown[v]]) == 1:
        # The one claim of a file with no other word for death.
        shown[left[0]] = "death" if re.fullmatch("claim(?:s|ed|paid)?|sinistre|siniestro", fold(left[0])) else None
    sure: dict[str, list[str]] = {}
    for value, meaning in shown.items():
        sure.setdefault("alive" if meaning == SURVIVED else meaning or "OUTCOME", []).append(value.strip())
    left = sure.pop("OUTCOME", [])
    counted = ", ".join(f"{_listed([value])} ({census[value][0]:,})" for value in unknown[:12])
    evidence.remarks.ask(
        f"column '{column.header}' has a status that is not known, with its rows: {counted}.",
        {"status": sure} if sure else {},
        choices=[{"status": {"OUTCOME": left}}] if left else [],
        advice="OUTCOME is death, withdrawal, maturity, exit (another reason), active, or alive (an exit where the row "
        "has one); give each its own list. If another column tells deaths from other exits, name it as `status`."
        * bool(left),
        row=_first_row(evidence, column, unknown[0]),
        ground=f"The words in '{column.header}', or the dates and causes beside them, show what they mean.",
    )


def _ask_of_undated_exits(
    evidence: Evidence, column: Column, others: Mapping[str, Column], found: Mapping[str, str | None]
) -> None:
    """A file that has no word for being in force, and calls everybody `other` who has not died."""
    census = _census(evidence, column, others)
    undated = {value: census[value][0] - census[value][1] for value in found if found[value] == "exit"}
    if (count := sum(undated.values())) > max(2, sum(counts[0] for counts in census.values()) / 20):
        values = [value.strip() for value in undated if undated[value]]
        evidence.remarks.ask(
            f"{count:,} rows have the status {_listed(values)} and no exit date, and no status says in force. "
            "They seem to be the lives still in force.",
            {"status": {"alive": values}},
        )


def read_sex(evidence: Evidence, column: Column, own: Words) -> Conversion:
    _distinct(evidence, "sex", own)
    seen = _seen(evidence, column)
    by_language = _SEX_CODES_UNDER.get(fold(column.header), {}) if {"h", "v"} & set(map(_code, seen)) else {}
    found = _resolve(seen, own, SEX_WORDS | _SEX_CODES | by_language)
    codes = {_code(value) for value in found} - {_code(word) for listed in own.values() for word in listed}
    unknown = [value for value, meaning in found.items() if meaning is None]
    # 0 and 1 are used both ways, and beside H, M may be `mujer`.
    rivals = {"h", "m"} <= codes and not by_language
    if "0" in codes or rivals or (unknown and not {"M", "F"} <= set(found.values())):
        _refuse_personal(evidence, column, unknown)
        evidence.remarks.ask(
            f"column '{column.header}' has codes that do not say which sex is which: {_listed(list(found))}.",
            choices=[{"sex": {"M": ["CODE"], "F": ["CODE"]}}],
        )
    if codes & {"1", "2"}:
        evidence.remarks.add(f"in column '{column.header}', 1 is read as male and 2 as female (key `sex`).")
    if "m" in codes and by_language.get("m") == "F":
        evidence.remarks.add(f"in column '{column.header}', M is read as female (mujer), beside H or V (key `sex`).")
    elif codes == {"m"} and "m" in _SEX_CODES_UNDER.get(fold(column.header), {}):
        evidence.remarks.add(f"column '{column.header}' has only M, which is read as male, not as mujer (key `sex`).")
    later = {"f": "F", "female": "F", "male": "M"} | ({} if codes & {"h", "v"} else {"m": "M"})
    mapping = _mapping(column, found, later if evidence.is_sample and not own else {})
    return Conversion(mapping, f"{column.parsed} <> {literal(BLANK)}", column.absent, "is not a known sex")
