"""The columns of each kind of input, and the headers by which they are known in seven languages."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations
from typing import Literal

from tafelwerk.study.input import Kind

Type = Literal["id", "text", "date", "number", "whole", "ages", "status", "sex"]

RECORDS = ("policies", "spells", "snapshots")
"""The kinds whose rows are lives. The rows of the others are sums."""

_AXES: dict[str, Type] = {"age": "ages", "age_to": "whole", "issue_age": "whole", "duration": "whole"}
COLUMNS: dict[Kind, dict[str, Type]] = {
    "policies": {
        "policy_id": "id",
        "life_id": "id",
        "issue_date": "date",
        "entry_date": "date",
        "birth_date": "date",
        "issue_age": "whole",
        "exit_date": "date",
        "death_date": "date",
        "status": "status",
        "amount": "number",
        "cause": "text",
        "report_date": "date",
        "reinstatement_date": "date",
        "substandard_from": "date",
        "substandard_to": "date",
        "snapshot_date": "date",
        "weight": "number",
    },
    "spells": {
        "policy_id": "id",
        "life_id": "id",
        "entry_age": "number",
        "exit_age": "number",
        "time": "number",
        "death_time": "number",
        "status": "status",
        "amount": "number",
        "cause": "text",
        "weight": "number",
    },
    "counts": _AXES
    | {"year": "whole"}
    | dict.fromkeys(("deaths", "exposure", "central_exposure", "amount_exposure", "amount_deaths"), "number")
    | dict.fromkeys(("qx", "mx"), "number"),
    "movements": {
        **dict.fromkeys(("issue_age", "duration", "year"), "whole"),
        **dict.fromkeys(("in_force", "withdrawals", "maturities", "deaths"), "number"),
    },
    "census": {"year": "whole", "age": "whole", "in_force": "number", "deaths": "number"},
    "table": _AXES | dict.fromkeys(("qx", "mx", "lx", "ex"), "number"),
}
COLUMNS["snapshots"] = {
    name: kind for name, kind in COLUMNS["policies"].items() if not name.startswith(("substandard", "reinstatement"))
}

# Each need is met by any one of its columns.
NEEDS: dict[Kind, tuple[str, ...]] = {
    "policies": ("issue_date", "birth_date issue_age", "exit_date death_date", "status death_date"),
    "spells": ("entry_age", "exit_age time", "status death_time"),
    "snapshots": ("policy_id life_id", "snapshot_date", "birth_date issue_age"),
    "movements": ("issue_age", "duration", "in_force", "withdrawals", "deaths"),
    "counts": ("age issue_age", "age duration", "deaths qx mx", "exposure central_exposure"),
    "census": ("year", "age", "in_force", "deaths"),
    "table": ("age issue_age", "qx lx mx"),
}

# Headers as `fold` leaves them. Those after the bar are vaguer, and count only if none before it is there.
_HEADERS = {
    "policy_id": "policy policyno policynr policynum policynumber polnum polno polnr polid policyref contract "
    "contractid contractno contractnumber police policennummer policennr policenr vertrag vertragsnummer vertragsnr "
    "versicherungsnummer versicherungsscheinnummer vsnr versnr numeropolice numerodepolice nopolice npolice "
    "ndepolice contrat numerocontrat numerodecontrat ncontrat idcontrat | id",
    "life_id": "personid insuredid memberid personennummer personennr versichertennummer idassure numeroassure",
    "issue_date": "dateofissue issuedt issdt issued issdate commencementdate commencement inceptiondate "
    "inception policystartdate policystart versicherungsbeginn vertragsbeginn beginndatum dateeffet datedeffet "
    "datesouscription datedesouscription datedemission dateemission "
    "| issue startdate start effectivedate policydate beginn datedebut datededebut debut",
    "entry_date": "dateofentry datein observationstart eintrittsdatum eintritt dateentree datedentree | entry entree",
    "birth_date": "dob dateofbirth birthdt birthday born birth geburtsdatum gebdatum gebdat geburtstag geboren geburt "
    "datenaissance datedenaissance naissance",
    "issue_age": "ageatissue issage ageatentry entryage eintrittsalter abschlussalter agealasouscription "
    "agesouscription agealentree ageentree agedentree",
    "exit_date": "dateofexit dateout termdate terminationdate dateoftermination exitdt termdt cessationdate "
    "austrittsdatum austritt abgangsdatum datesortie datedesortie "
    "| exit enddate end abgang ende enddatum vertragsende sortie datefin datedefin fin lapsedate surrenderdate "
    "withdrawaldate cancellationdate stornodatum kundigungsdatum daterachat dateresiliation",
    "death_date": "dateofdeath dod todesdatum sterbedatum todestag datedeces datededeces datedudeces",
    "status": "policystatus polstatus statuscode exitreason exittype exitstatus terminationreason termreason "
    "decrement vertragsstatus abgangsgrund abgangsart austrittsgrund statut motifsortie motifdesortie "
    "| deathflag deathindicator "
    "event cens censor censored dead died death isdead deceased reason outcome zustand ereignis tod verstorben "
    "etat motif deces decede",
    "amount": "sumassured suminsured faceamount face facevalue deathbenefit versicherungssumme capitalassure "
    "sommeassuree montantassure | benefit sum summe vs betrag capital montant",
    "cause": "causeofdeath deathcause todesursache causedeces causededeces causedudeces | ursache",
    "report_date": "reporteddate datereported notificationdate meldedatum datedeclaration datededeclaration",
    "reinstatement_date": "reinstated datereinstated wiederinkraftsetzung datederemiseenvigueur",
    "snapshot_date": "valuationdate valdate asof asofdate asat asatdate extractdate extractiondate censusdate snapshot "
    "referencedate reportingdate stichtag bewertungsstichtag bestandsdatum datedarrete datearrete dateinventaire "
    "datedinventaire dateextraction datedextraction datesituation | yearend",
    "sex": "gender geschlecht sexe | genre geschl",
    "entry_age": "ageatentry agein startage agestart eintrittsalter ageentree agedentree agealentree "
    "| enter entry start tstart",
    "exit_age": "ageatexit ageout endage ageend austrittsalter agesortie agedesortie agealasortie "
    "| exit stop end tstop",
    "time": "timeobserved followup futime followuptime survivaltime beobachtungsdauer",
    "age": "attainedage agefrom agegroup ageband agex alter altervon altersgruppe altersklasse vollendetesalter "
    "altersjahr lebensalter alterx ageatteint agerevolu groupedage classedage tranchedage agelast "
    "agelastbirthday singleyearages fiveyearagegroups tenyearagegroups exactage | x ages anb alb",
    "age_to": "alterbis",
    "duration": "dur policyduration policyyear polyear dauer versicherungsjahr versicherungsdauer duree anciennete",
    "year": "calendaryear observationyear jahr kalenderjahr beobachtungsjahr annee anneecivile | timeperiod",
    "deaths": "death deathcount numberofdeaths ndeaths numdeaths actualdeaths observeddeaths totaldeaths alldeaths "
    "noofdeaths todesfalle sterbefalle tote gestorbene anzahltodesfalle deces nombrededeces nbdeces morts "
    "| dx d dxt dth dths claims actual died",
    "exposure": "exposures initialexposure exposureinitial exposed exposedtorisk exposuretorisk policiesexposed "
    "livesexposed exposurecount atrisk etr unterrisiko personenunterrisiko risikobestand exposition "
    "expositioninitiale exposesaurisque | expo ex rx",
    "central_exposure": "exposurecentral centralexposedtorisk personyears lifeyears pyears midyearpopulation "
    "personenjahre verweildauer mittlererbestand expositioncentrale personnesannees | exc ecx ext "
    "population pop bevolkerung",
    "amount_exposure": "amountexposed exposureamount exposedamount",
    "amount_deaths": "deathclaimamount deathamount deathsamount claimamount",
    "in_force": "policiesinforce livesinforce bestand envigueur effectif | stock",
    "withdrawals": "lapses surrenders storno storni stornos ruckkaufe rachats resiliations | abgange",
    "maturities": "expiries ablaufe echeances",
    "qx": "q qxt nqx 5qx 1qx probabilityofdying deathprobability mortalityrate probabilityofdeath "
    "sterbewahrscheinlichkeit sterbenswahrscheinlichkeit "
    "quotientdemortalite probabilitededeces tauxdemortalite | rate mortality sterblichkeit quotient qy "
    "cruderate crudeqx rawrate",
    "mx": "nmx mxt centraldeathrate centralrate centralmortalityrate sterbeziffer | asdr deathrate "
    "agespecificdeathrate sterberate",
    "lx": "survivors uberlebende survivants | l ly",
    "ex": "lifeexpectancy expectationoflife lebenserwartung durchschnittlichelebenserwartung esperancedevie | "
    "ey exyears",
}
# Spanish, Italian, Portuguese and Dutch, without the small words, which `_FILLERS` lets stand between the others.
_MORE_HEADERS = {
    "policy_id": "poliza numeropoliza npoliza nopoliza idpoliza contrato polizza numeropolizza npolizza contratto "
    "apolice numeroapolice napolice polis polisnummer polisnr",
    "life_id": "idasegurado idassicurato idsegurado deelnemernummer deelnemersnummer relatienummer",
    "issue_date": "fechaemision fechaefecto fechainicio fechaalta datadecorrenza decorrenza dataemissione dataeffetto "
    "datainizio dataemissao datainicio iniciovigencia datainiciovigencia ingangsdatum begindatum aanvangsdatum",
    "entry_date": "fechaentrada fechaingreso dataingresso dataentrada toetredingsdatum",
    "birth_date": "fechanacimiento nacimiento datanascita nascita datanascimento nascimento geboortedatum gebdatum",
    "issue_age": "edadentrada edademision etaingresso idadeentrada instapleeftijd aanvangsleeftijd",
    "exit_date": "fechabaja fechasalida fechafin datauscita datacessazione datafine datasaida datafim "
    "datacancelamento einddatum uittredingsdatum beeindigingsdatum royementsdatum",
    "death_date": "fechafallecimiento fechadefuncion fechamuerte datadecesso datamorte dataobito datafalecimento "
    "overlijdensdatum datumoverlijden sterfdatum",
    "status": "estado situacion motivobaja causabaja motivosalida stato causauscita motivouscita situacao "
    "motivosaida redenbeeindiging redeneinde toestand",
    "amount": "sumaasegurada capitalasegurado capitaleassicurato sommaassicurata capitalsegurado importanciasegurada "
    "verzekerdbedrag verzekerdkapitaal verzekerdesom",
    "cause": "causafallecimiento causamuerte causadecesso causamorte causaobito doodsoorzaak",
    "snapshot_date": "fechavaloracion fechacorte datavalutazione datariferimento datareferencia peildatum",
    "sex": "sexo genero sesso genere geslacht",
    "entry_age": "edadentrada etaingresso idadeentrada beginleeftijd instapleeftijd",
    "exit_age": "edadsalida etauscita idadesaida eindleeftijd",
    "age": "edad eta idade leeftijd grupoedad grupoetario faixaetaria classeeta leeftijdsgroep",
    "duration": "duracion antidurata duracao",
    "year": "ano anno jaar",
    "deaths": "defunciones fallecidos fallecimientos muertes decessi morti obitos mortes overledenen overlijdens "
    "sterfgevallen sterfte",
    "exposure": "expuestos exposicion expuestosriesgo esposti esposizione espostirischio expostos exposicao "
    "expostosrisco blootstelling",
    "central_exposure": "poblacion popolazione populacao bevolking persoonsjaren",
    "qx": "probabilidadmuerte probabilitamorte probabilidademorte sterftekans",
    "lx": "supervivientes sopravviventi sobreviventes levenden",
    "ex": "esperanzavida speranzavita esperancavida levensverwachting",
}
_BORROWED: dict[tuple[Kind, str], tuple[str, ...]] = {
    ("spells", "life_id"): ("id",),
    ("movements", "issue_age"): ("age",),
    ("snapshots", "life_id"): (
        *("member", "memberno", "membernumber", "memberref", "pensionerid", "pensionerno", "employeeid"),
        *("matricule", "mitgliedsnummer", "mitgliedsnr", "personalnummer", "versichertennr"),
    ),
    ("snapshots", "entry_date"): ("datejoined", "joindate", "joined", "dateofjoining", "datedadhesion"),
    ("snapshots", "snapshot_date"): ("year", "jahr", "geschaftsjahr", "annee", "exercice", "ano", "anno", "jaar"),
}

# Words in a header that say nothing about which column it is.
_NOISE = re.compile(
    r"[\[(] *(?:[a-z] ?\(x\)|x|n|in years|(?:in )?(?:months|days)|years?|yrs|jahren?|in jahren|ans|number|"
    r"anzahl|aantal|jaar|chf|eur|usd|gbp|[$€£]"
    r"|(?:dd|tt|jj|mm|yyyy)[dtjmya/. -]{4,}) *[\])]$"
)
_FILLERS = "of for the in de du d l la policy insured current code cd assure garanti vers chf eur usd gbp"
_FILLERS += " del di della da do al ao van asegurado assicurato segurado"
_SHORT = {"dt": "date", "dat": "datum", "iss": "issue", "issued": "issue", "amt": "amount", "stat": "status"}
_SHORT |= {"num": "numero", "fec": "fecha"}
_UNIT_WORDS = {
    "years": "years?|yrs?|yy|jahren?|ans|annees|anos|anni|jaren",
    "months": "months?|mths?|mos?|mm|monaten?|mois|meses|mesi|maanden",
    "weeks": "weeks?|wks?|wochen?|semaines|semanas|settimane|weken",
    "days": "days?|dd|tagen?|jours|dias|giorni|dagen",
}
_SCALES = (
    (re.compile(r"(?:per|pro|pour|por|je)[ _]?100[ _,.']?000(?: population)?"), 1e5),
    (re.compile(r"(?:per|pro|pour|por|je)[ _]?10[ _,.']?000"), 1e4),
    (
        re.compile(
            r"(?:in[ _])?(?:(?:per|pro|pour)[ _]?mille?(?!i)|por[ _]mil(?![a-z])|‰)"
            r"|(?:(?:per|pro|pour|je)[ _]?)?(?<!\d)1[ _,.']?000(?!\d)(?: population)?"
        ),
        1e3,
    ),
    (re.compile(r"(?:in[ _])?(?:per[ _]?cent|pro[cz]ent|por[ _]ci?ento|(?<![\d.,])(?<!\d )%)"), 1e2),
)


@lru_cache(maxsize=20_000)
def fold(text: str) -> str:
    """Letters and digits alone, in lower case, without accents, and with ä, ae and a alike."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if c.isalnum())
    return re.sub(r"(?<=[aou])e+", "", letters)


def words(text: str) -> list[str]:
    """The words of a header, be it spaced, in snake_case or in CamelCase."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))


def unit_in(header: str) -> str | None:
    """The unit of time that one of its words names."""
    parts = [fold(word) for word in words(header)]
    return next((unit for unit, known in _UNIT_WORDS.items() if any(re.fullmatch(known, part) for part in parts)), None)


@dataclass(frozen=True)
class Scaled:
    header: str
    per: float | None


def without_scale(header: str) -> Scaled:
    """`qx per mille` is `qx`, per 1000."""
    for pattern, per in _SCALES:
        if pattern.search(header.lower()):
            return Scaled(pattern.sub("", header.lower()), per)
    return Scaled(header, None)


def _ranks(name: str) -> dict[str, int]:
    clear, _, vague = _HEADERS.get(name, "").partition("|")
    ranked = ((3, f"{vague} {_MORE_HEADERS.get(name, '')}"), (2, clear), (1, name))
    return {fold(word): rank for rank, text in ranked for word in text.split()}


_RANKS = {name: _ranks(name) for name in {"sex", *(name for columns in COLUMNS.values() for name in columns)}}
_KNOWN = {word for ranks in _RANKS.values() for word in ranks}


@lru_cache(maxsize=20_000)
def _forms(header: str) -> tuple[str, str]:
    return fold(header), fold(_NOISE.sub("", header.lower().strip()))


@lru_cache(maxsize=20_000)
def _gists(header: str) -> set[str]:
    """The telling words of an unknown header, written out and in any order: `Insured DT_OF_BIRTH` has `birthdate`."""
    telling = [fold(_SHORT.get(word.lower(), word)) for word in words(header) if fold(word) not in _FILLERS.split()]
    return set() if len(telling) > 3 or is_known(header) else {fold("".join(order)) for order in permutations(telling)}


def rank(header: str, name: str, kind: Kind) -> int | None:
    """How surely a header means a column: 0 for its very name, more for vaguer words, None if it does not."""
    if header == name:
        return 0
    if name in ("lx", "mx", "ex") and re.search(rf"(?<![A-Za-z]){name[0].upper()}\(?x", header):
        # L(x) is years lived and M(x) a commutation column, except where a file has nothing else.
        return 4 if fold(header) == name != "ex" else None
    if name in ("deaths", "exposure", "central_exposure") and is_money(header):
        return None  # money is no count of lives
    ranks = _RANKS.get(name) or {fold(name): 1}
    for form in _forms(without_scale(header).header if name in ("qx", "mx") else header):
        if form in ranks:
            return ranks[form]
        if form in _BORROWED.get((kind, name), ()):
            return 3
    loose = kind in RECORDS or name == "sex" or re.search(r"(?i)\b(?:de|di|al|ao)\b", header)
    places = [ranks[gist] for gist in _gists(header) if gist in ranks] if loose else []
    return max(3, min(places) + 1) if places else None


def is_money(header: str) -> bool:
    return bool(re.search(r"[$€£]|\b(?:CHF|EUR|USD|GBP)\b", header, re.I))


def is_known(header: str) -> bool:
    """Whether a header means a column of any kind."""
    return any(form in _KNOWN for form in (*_forms(header), *_forms(without_scale(header).header)))
