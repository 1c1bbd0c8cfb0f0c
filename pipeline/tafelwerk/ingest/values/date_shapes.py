"""The ways in which a date is written, and the SQL that reads each."""

from tafelwerk.sqlfiles import literal

_TIME = r"(?:[T ,:]+\d{1,2}:\d\d.*|Z)?"
_GAP = r"[-/. ] ?"
_LETTER = "[a-zäéûç]"
_WEEKDAY = rf"(?:{_LETTER}+\.?,? +)?"
_DAY = r"(\d{1,2})(?:st|nd|rd|th|er)?"
_NAME = rf"[-/. ]*({_LETTER}{{3,}})[-/., ]*"

# Shape -> its pattern, and the order of its three groups. `?` is a day or a month. The first shape to match counts.
SHAPES = {
    "year first": (rf"(\d{{4}}){_GAP}(\d{{1,2}}){_GAP}(\d{{1,2}}){_TIME}", "ymd"),
    "compact": (rf"((?:1[6-9]|2\d|99)\d\d)(0[1-9]|1[0-2])(\d\d)(?:\.0+|T?\d{{6}})?{_TIME}", "ymd"),
    "year last": (rf"(\d{{1,2}}){_GAP}(\d{{1,2}}){_GAP}(\d{{4}}){_TIME}", "??y"),
    "compact, year last": (r"(\d\d?)(\d\d)((?:18|19|20|99)\d\d)", "??y"),
    "day and name": (rf"{_WEEKDAY}{_DAY}{_NAME}(\d{{4}}){_TIME}", "dby"),
    "name and day": (rf"{_WEEKDAY}{_NAME}{_DAY}[-/., ]+(\d{{4}}){_TIME}", "bdy"),
    "year and name": (rf"(\d{{4}}){_NAME}(\d{{1,2}}){_TIME}", "ybd"),
    "short year": (rf"(\d{{1,2}}){_GAP}(\d{{1,2}}){_GAP}(\d\d){_TIME}", "??y"),
    "name and short year": (rf"{_DAY}{_NAME}(\d\d){_TIME}", "dby"),
    "year and month": (r"((?:1[6-9]|2[01])\d\d)[-/](\d{1,2})", "ym"),
    "compact month": (r"((?:1[6-9]|2[01])\d\d)(0[1-9]|1[0-2])", "ym"),
    "month and year": (r"(\d{1,2})[-/]((?:1[6-9]|2[01])\d\d)", "my"),
    "name and year": (rf"{_NAME}(\d{{4}})", "by"),
    "whole year": (r"(?:1[6-9]|2[01])\d\d(?:[.,]0+)?", ""),
    "decimal year": (r"(?:1[6-9]|2[01])\d\d[.,]\d+", ""),
    "serial": (r"(?:[1-9]\d{0,4}|2958465)(?:[.,]\d+)?", ""),
}
SHORT = {"short year", "name and short year"}
MONTHS_ONLY = {"year and month", "compact month", "month and year", "name and year"}
NUMERIC = {"whole year", "decimal year", "serial"}

MONTHS = (
    "jan january januar janner janv janvier ene enero gen gennaio janeiro januari",
    "feb february februar fev fevr fevrier febrero febbraio fevereiro februari",
    "mar march marz maerz mrz mars marzo marco mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio maio mei",
    "jun june juni juin junio giu giugno junho",
    "jul july juli juil juill juillet julio lug luglio julho",
    "aug august aou aout ago agosto augustus",
    "sep sept september septembre septiembre set settembre setembro",
    "oct october okt oktober octobre octubre ott ottobre out outubro",
    "nov november novembre noviembre novembro",
    "dec december dez dezember decembre dic diciembre dicembre dezembro",
)


def pattern(shape: str) -> str:
    return literal(rf"(?i)^\s*{SHAPES[shape][0]}\s*$")


def part(text: str, shape: str, group: int) -> str:
    return f"regexp_extract({text}, {pattern(shape)}, {group})"


def is_ordered(shape: str) -> bool:
    """Whether the shape leaves open which of day and month comes first."""
    return "?" in SHAPES[shape][1]


def in_century(year: str, latest: int) -> str:
    """The last year up to `latest` that ends in the same two digits."""
    return f"({latest} - ({latest} - ({year}) % 100) % 100)"


def parse(text: str, shape: str, order: str, latest_year: int | None, from_1904: bool = False) -> str:
    """SQL for the date, or null if the text has another shape. `order` is `dm` or `md`."""
    day = _number(text, shape, from_1904) if shape in NUMERIC else _assembled(text, shape, order, latest_year)
    return f"CASE WHEN regexp_matches({text}, {pattern(shape)}) THEN {day} END"


def _assembled(text: str, shape: str, order: str, latest_year: int | None) -> str:
    parts = {letter: part(text, shape, group) for group, letter in enumerate(SHAPES[shape][1].replace("??", order), 1)}
    if "b" in parts:
        names = " ".join(f"{name}={number:02}" for number, names in enumerate(MONTHS, 1) for name in names.split())
        name = f"' ' || lower(strip_accents({parts['b']})) || '='"
        parts["m"] = f"left(split_part({literal(' ' + names)}, {name}, 2), 2)"
    if shape in SHORT:
        assert latest_year
        parts["y"] = in_century(f"try_cast({parts['y']} AS INTEGER)", latest_year)
    return f"try_strptime(concat_ws('-', {parts['y']}, {parts['m']}, {parts.get('d', '15')}), '%Y-%m-%d')::DATE"


def _number(text: str, shape: str, from_1904: bool) -> str:
    number = f"replace({text}, ',', '.')::DOUBLE"
    if shape == "serial" and from_1904:
        return f"DATE '1904-01-01' + floor({number})::INTEGER"
    if shape == "serial":
        # Excel counts a 29 February 1900 that never was.
        return f"DATE '1899-12-30' + floor({number})::INTEGER + ({number} < 60)::INTEGER"
    new_year = f"make_date(floor({number})::INTEGER, 1, 1)"
    days = f"(make_date(floor({number})::INTEGER + 1, 1, 1) - {new_year})"
    # A fifth of a day allows for the rounding of three decimals, and leaves the middle of a day in that day.
    return f"{new_year} + floor(({number} - floor({number})) * {days} + 0.2)::INTEGER"
