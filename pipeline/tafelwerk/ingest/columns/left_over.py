"""The note on columns that are not read, with the line that would read an id or an amount among them."""

import re

from tafelwerk.errors import some
from tafelwerk.ingest.columns.mapping import unread
from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import RECORDS, fold
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.remarks import Remarks, line

_NUMBER = "(?:nr|no|n|num|number|nummer|numero|id|ref)"
_NUMBERED = {
    "policy_id": "pol(?:icy|icen?|is|iza|izza)|apolice|contra[ct]*o?|vertrag|certifica[a-z]*",
    "life_id": "person|persoon|member|insured|pensioner|annuitant|mitglied|versicherten?|rentner|assure|adherent|"
    "asegurado|afiliado|assicurato|iscritto|segurado|participante?|deelnemer|verzekerde|relatie|lid",
}
_AMOUNT = re.compile(
    "pension|pensioen|pensao|annuity|rente|renta|rendita|uitkering|benefit|prestazione|amount|summe|kapitaa?l|capital"
)
_NO_AMOUNT = re.compile(
    "(?:nr|no|number|nummer|id|code)$|dat|start|beginn|ingang|partner|spouse|witwe|premi|pramie|prima|claim|paid"
)


def note_unread(parts: list[Part], header: Header, request: Request, remarks: Remarks) -> None:
    labels = unread(parts, header)
    if remarks.undecided or not labels:
        return
    listed = some(list(dict.fromkeys(f"'{label.header or label.path[-1]}'" for label in labels)), 30)
    advice = ""
    is_plain = request.kind in RECORDS and not (request.of_exits or request.input.lives or request.input.exits)
    if is_plain and (found := _likely(parts[0], [Profile(header, label) for label in labels])):
        stated = {name: texts if len(texts) > 1 else texts[0] for name, texts in request.input.columns.items()}
        advice = f" To read {' and '.join(map(repr, found.values()))}: `{line('columns', stated | found)}`"
    remarks.add(f"columns that are not read: {listed}.{advice}", "unused_columns")


def _likely(part: Part, columns: list[Profile]) -> dict[str, str]:
    """By the parts of a compound header. They are never read unasked, since either could make rejects of rows."""
    found: dict[str, list[Profile]] = {}
    if part.names.isdisjoint(_NUMBERED):
        distinct = [one for one in columns if len(set(one.values)) > 0.9 * len(one.cells)]
        for name, stems in _NUMBERED.items():
            pattern = re.compile(f"(?:{stems})s?{_NUMBER}|{_NUMBER}(?:de?|di|do|del)?(?:{stems})")
            found[name] = [one for one in distinct if pattern.fullmatch(fold(one.label.header))]
    if "amount" not in part.names:
        sums = [one for one in columns if one.form == "number" and min(one.numbers) >= 0 and max(one.numbers) > 125]
        found["amount"] = [
            one for one in sums if _AMOUNT.search(text := fold(one.label.header)) and not _NO_AMOUNT.search(text)
        ]
    return {name: ones[0].label.header for name, ones in found.items() if len(ones) == 1}
