"""The roles that a log's columns play, and the headings that name each.

A phrase such as "booking/sale date" stands for "booking date" and "sale date". It matches its
words in any order, case and spacing, and the usual abbreviations of them.
"""

import re
import unicodedata
from enum import IntEnum
from functools import cache, lru_cache
from itertools import permutations, product
from typing import NamedTuple

from crp_gym.lines.scenario_file import name_key


class Rank(IntEnum):
    """How surely a column's heading shows what it holds: surely, as a fallback, or as a hint."""

    SURE = 0  # two such columns must agree
    FALLBACK = 1  # read if no sure column has the role
    HINT = 2  # never read unasked, but suggested to the user


class Role(NamedTuple):
    """A field of a booking that a column may hold, such as its origin, with its usual headings.

    The headings are listed apart by how surely they mean it, as `Rank` has it.
    """

    meaning: str  # as `crp inspect` prints it
    holds: str  # "names", "numbers" or "dates"
    sure: str
    fallback: str = ""
    hints: str = ""


_STOP = "station/stop/city/location/point/place"
_START = "origin/from/departure/boarding/start/source/embarkation"
_END = "destination/to/arrival/alighting/end/deboarding/disembarkation"
_PEOPLE = "passengers/pax/people/persons/travellers/travelers"
_PERSON = "passenger/pax/person/traveller/traveler/seat/head"
_AGES = "adult/adults/child/children/kids/senior/seniors/youth/youths/student/students"
_WHEN = "date/day/time/datetime/timestamp"
_SALE = "booking/booked/sale/sales/sold/purchase/purchased/order/reservation/request/transaction"
_OTHER_SALE = "issue/issued/issuing/created/creation/payment/ordered/reserved/requested/book"
_JOURNEY = "departure/travel/journey"
_OTHER_JOURNEY = "trip/service/train/boarding/run/operating/ride/outbound/outward"
_PLANNED = "scheduled/planned/train/origin/service/journey/outbound"
_MONEY = "price/amount/revenue/cost/value"
_ID = "number/id/code/reference"

ROLES = {
    "origin": Role(
        "where the group boards",
        "names",
        f"origin, from, {_START} {_STOP}, origin/from name, {_START} station/stop name",
        f"departure, source, start, boarding, origin/from {_ID}/crs/uic/nlc, "
        f"origin/source crs code, {_START} station/stop {_ID}, "
        "journey/trip/travel origin/from, departure/boarding from",
        "von, ab, abfahrtsbahnhof, startbahnhof, abgangsbahnhof, einstieg, de, origine, origen, "
        "gare depart/origine, partenza, stazione partenza, da, desde, van, fran, fra, 乗車駅, "
        "発駅, 出発駅, 出发站",
    ),
    "destination": Role(
        "where it leaves the train",
        "names",
        f"destination, to, {_END} {_STOP}, destination/to name, {_END} station/stop name, "
        "arrival destination",
        f"arrival, end, alighting, destination/to {_ID}/crs/uic/nlc, {_END} station/stop {_ID}, "
        "journey/trip/travel destination/to, reservation upto, destination crs code",
        "nach, bis, ziel, zielbahnhof, ankunftsbahnhof, ausstieg, a, vers, arrivee, destino, "
        "gare arrivee/destination, arrivo, stazione arrivo, destinazione, hasta, naar, till, til, "
        "降車駅, 着駅, 到着駅, 到达站",
    ),
    "route": Role(
        "both stations in one cell",
        "names",
        "",
        "route, od, od pair, origin destination, from to, relation, city pair, journey, trip",
        "strecke, verbindung, trajet, trayecto, tratta, 区間",
    ),
    "size": Role(
        "how many travel",
        "numbers",
        f"size, seats, {_PEOPLE}, group/party size, number/count/total/quantity {_PEOPLE}, "
        f"{_PERSON}/ticket count/quantity",
        f"quantity, tickets, guests, places, berths, number/total tickets/guests/places/berths, "
        "number/count/total/quantity seats, "
        f"{_PEOPLE}/seats/tickets/quantity booked/sold/reserved/requested, "
        "number seats/tickets booked/sold",
        "count, units, reisende, personen, anzahl, anzahl reisende/personen, fahrgaste, voyageurs, "
        "passagers, nombre voyageurs/passagers, viajeros, pasajeros, plazas, passeggeri, "
        "reizigers, aantal, antal, 人数",
    ),
    "date": Role(
        "when it booked",
        "dates",
        f"date, booked, timestamp, datetime, {_SALE} {_WHEN}, {_SALE} date time",
        f"time, purchased, sold, issued, created, ordered, reserved, requested, "
        f"{_OTHER_SALE} {_WHEN}, {_OTHER_SALE} date time, booking/order created, "
        "ticket issue/purchase/sale date/time",
        "insert date, datum, buchungstag, buchungsdatum, verkaufsdatum, kaufdatum, "
        "buchungszeit, uhrzeit, date/heure achat/vente, fecha/hora compra/venta/reserva, "
        "data/ora acquisto, boekingsdatum, 予約日, 購入日, 予約日時, 購入日時",
    ),
    "day": Role("days since sales opened", "numbers", "day, booking/sale day"),
    "days_before": Role(
        "days before the departure",
        "numbers",
        "days before, days before/to departure, lead time",
        "days prior/out/ahead/advance/left, days in advance, lead days, lead time days, dbd, dtd, "
        "days before/to/until travel/departure, days prior to departure, booking lead time, "
        "advance purchase/booking days",
        "vorlauf, vorlaufzeit, vorverkaufstage",
    ),
    "departure": Role(
        "when the train leaves",
        "dates",
        f"departure, {_JOURNEY} date/time/datetime/timestamp, {_JOURNEY} date time",
        f"departs, doj, {_JOURNEY} day, departure hour, "
        f"{_OTHER_JOURNEY} {_WHEN}, {_OTHER_JOURNEY} date time, "
        f"{_PLANNED} departure, {_PLANNED} departure {_WHEN}, journey/travel/trip start {_WHEN}",
        "start date/time, reisetag, reisedatum, fahrtdatum, verkehrstag, abfahrt, abfahrtszeit, "
        "abfahrtsdatum, date/heure voyage/depart, fecha/hora viaje/salida, "
        "data/ora viaggio/partenza, reisdatum, vertrektijd, 乗車日, 出発日, 出発時刻",
    ),
    "train": Role(
        "which train",
        "names",
        f"train, train/service {_ID}, train service, train service {_ID}",
        "service, train/service name, headcode, rsid, retail service id, run number/id",
        f"trip {_ID}, zug, zugnummer, zug number, numero train/tren/treno, tren, treno, trein, "
        "treinnummer, tag number, 列車, 列車番号, 列車名, 车次",
    ),
    "class": Role(
        "the fare class",
        "names",
        "class, fare/booking/ticket class",
        "cabin, travel/service/cabin/seat/comfort/coach/accommodation class, class type/code/name, "
        "fare type/name/family/category, tariff",
        "ticket type, product, klasse, tarif, classe, clase, tarifa, tariffa, 等級",
    ),
    "price": Role(
        "what the group pays",
        "numbers",
        "price, total, amount, revenue, paid, "
        f"total {_MONEY}/fare/paid, group/booking/order price/total/amount/value/fare, "
        "price/amount/fare paid, total amount/price paid, ticket price, sale/sales price/amount",
        f"cost, sales, gross/net/ticket/sale/sales/transaction/payment/final/fare {_MONEY}, "
        "gross/net/ticket fare, grand/line total, total ticket price, amount charged, "
        "price per booking/group",
        "value, preis, entgelt, betrag, gesamtpreis, fahrpreis, umsatz, prix, montant, precio, "
        "importe, prezzo, importo, prijs, bedrag, pris, belopp, 金額, 運賃, 料金",
    ),
    "fare": Role(
        "what each traveller pays",
        "numbers",
        f"fare, unit price/fare, price/fare/amount/cost per {_PERSON}/ticket",
        "price/fare each/pp, unit cost",
        "einzelpreis, prix unitaire, precio unitario, 単価",
    ),
    "booking_total": Role("what the group pays, repeated on each of its rows", "numbers", ""),
    "booking": Role(
        "the booking's reference",
        "names",
        f"pnr, booking/order/reservation/pnr {_ID}, booking/order/reservation reference number, "
        "record locator",
        f"booking, order, reservation, reference, transaction, locator, reference number/code/id, "
        f"transaction/confirmation/purchase/sale {_ID}, transaction reference number, "
        "booking confirmation number, basket/cart/party/group id/reference",
        "buchungsnummer, auftragsnummer, auftrag, buchung, dossier, localizador, "
        "codice prenotazione, 予約番号",
    ),
    "currency": Role(
        "the currency of the price",
        "names",
        "currency, currency code",
        "price/fare/sale/sales/payment/transaction/booking/ticket currency, iso currency",
        "wahrung, devise, moneda, valuta, 通貨",
    ),
    # `seating.py` finds these two by their headings, after all the others.
    "coach": Role("the coach that it sits in", "names", ""),
    "seat": Role("its seats", "names", ""),
}
# Columns that no role reads, but that say something about the others
SIGNS = {
    "traveller": f"passenger, traveller, traveler, name, seat, berth, age, platform, "
    f"coach/car/carriage/wagon, coach/car/carriage/wagon {_ID}, "
    f"passenger/traveller/traveler/seat/berth/ticket {_ID}, "
    "passenger/traveller/traveler/pax name/type/index/sequence/age/id, first/last/full name",
    "people": f"{_AGES}, number/count/quantity/pax/passengers {_AGES}, erwachsene, kinder",
}
# Of each of these, a log needs one. The first that it has is read.
TIMES = ("day", "days_before", "date")
PRICES = ("price", "booking_total", "fare")

_ABBREVIATED = {
    "number": "no nr num nbr nb",
    "reference": "ref",
    "departure": "dep dept depart departing",
    "arrival": "arr",
    "origin": "orig org",
    "destination": "dest dst",
    "station": "stn sta",
    "date": "dt",
    "time": "tm",
    "datetime": "dttm dtm",
    "timestamp": "ts",
    "quantity": "qty",
    "count": "cnt",
    "amount": "amt",
    "booking": "bkg",
    "reservation": "res resv",
    "transaction": "txn trans trx",
    "ticket": "tkt",
    "service": "svc",
    "currency": "ccy curr cur",
    "code": "cd",
    "scheduled": "sched",
}
_IN_FULL = {short: word for word, shorts in _ABBREVIATED.items() for short in shorts.split()}
_FILLERS = {"of", "the", "on", "at", "and", "in", "de", "du", "d", "di", "utc", "local"}
CURRENCIES = frozenset(
    re.findall(
        r"\w+",
        "EUR USD GBP JPY CHF SEK NOK DKK PLN CZK HUF RON BGN CAD AUD NZD INR CNY KRW TWD THB VND "
        "IDR MYR SGD HKD UAH RUB TRY BRL MXN ZAR MAD EGP SAR AED ILS",
    )
)
_AFTER_MONEY = {code.lower() for code in CURRENCIES} | {"incl", "excl", "inc", "vat", "tax"}
_NOTE = re.compile(r"\(.*\)|\[.*\]")
_REPEAT = re.compile(r"\.\d+$|_duplicated_\d+$")  # how pandas and Polars tell equal headings apart


def words(heading: str) -> list[str]:
    """Split a heading into its words in full, without accents, fillers or a note in brackets."""
    text = _REPEAT.sub("", _NOTE.sub(" ", unicodedata.normalize("NFKC", heading[:100])))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    found = re.findall(r"[^\W_]+", name_key(re.sub(r"#|\bn°", " number ", text, flags=re.I)))
    return [_IN_FULL.get(word, word) for word in found if word not in _FILLERS] or found


@cache
def _phrases() -> dict[str, dict[str, Rank]]:
    """Build the table from each known heading to the fields that it may mean, and how surely.

    A key is the heading's words joined together, and there is one for every order of the words.
    """
    lists = [(name, rank, role[2 + rank]) for name, role in ROLES.items() for rank in Rank]
    lists += [(name, Rank.HINT, phrases) for name, phrases in SIGNS.items()]
    known: dict[str, dict[str, Rank]] = {}
    for name, rank, phrases in lists:
        for phrase in filter(None, phrases.split(", ")):
            for chosen in product(*(part.split("/") for part in phrase.split())):
                for order in permutations(words(" ".join(chosen))):
                    known.setdefault("".join(order), {}).setdefault(name, rank)
    return known


@lru_cache(maxsize=4096)
def meanings(heading: str) -> dict[str, Rank]:
    """Return what a column with this heading may hold, such as "origin", each with how surely.

    The keys are the fields of a booking, and the hints at who travels in `SIGNS`.
    """
    found = words(heading)
    squeezed = re.sub(r"[\W_]", "", _NOTE.sub("", name_key(heading[:100])))
    for key in ("".join(found), squeezed, re.sub(r"(at|on)$|of", "", squeezed)):
        if key in _phrases():
            return _phrases()[key]
    if (key := re.sub(r"(no|nr|num)$|^(no|num)(of)?", "number", squeezed)) in _phrases():
        return _phrases()[key]
    if (key := re.sub(r"ref$", "reference", squeezed)) in _phrases():
        return _phrases()[key]
    bare = _phrases().get("".join(word for word in found if word not in _AFTER_MONEY), {})
    return {role: rank for role, rank in bare.items() if role in ("price", "fare")}


def roles_named(headings: list[str], given: frozenset[str] = frozenset()) -> int:
    """Score how much a row looks like a header, by the known headings among its cells.

    `given` has the normalised names that the user's options mention, which count too.
    """
    known = [meanings(heading) for heading in headings]
    roles = {next(iter(found)) for found in known if found and min(found.values()) < Rank.HINT}
    hinted = {next(iter(found)) for found in known if found} - roles
    named = {name_key(heading[:200]) for heading in headings} & given
    return 2 * len(roles) + len(hinted) + 2 * len(named)


_CODE = re.compile(r"\b(?!PAX|VAT|TAX|NET|PER)[A-Z]{3}\b")
_HARMLESS = (
    r"in|eur|usd|gbp|jpy|chf|euros?|yen|dollars?|pounds?|francs?|kr|zł|kč|円|元|税込"
    r"|gross|net|inc|incl|excl|including|excluding|vat|tax|taxes"
)
_A_HEAD = r"(per)?(person|passenger|pax|head|seat|ticket|travell?er)|each|pp"
_A_GROUP = r"total|(per)?(group|booking)"
# For each column of amounts: the words of a note that change nothing, and those that change it.
_NOTES = {
    "price": (_HARMLESS, {_A_HEAD: "fare", _A_GROUP: "price"}),
    "fare": (_HARMLESS, {_A_HEAD: "fare", _A_GROUP: "price"}),
    "day": (r"in|days?|d", {"before(departure)?": "days_before"}),
    "days_before": (r"in|days?|d", {}),
}


def as_noted(heading: str, role: str) -> str | None:
    """Return what a column holds once the note in its heading's brackets is read; None if unclear.

    "Price (EUR)" is a price, "Price (per person)" is a fare, and "Price (cents)" is unclear.
    """
    note = _NOTE.search(heading[:200].replace("（", "(").replace("）", ")"))
    if role not in _NOTES or not note:
        return role
    harmless, changes = _NOTES[role]
    text = _CODE.sub("", note[0]) if harmless is _HARMLESS else note[0]
    found = re.findall(r"[^\W_]+", name_key(text))
    if not (rest := "".join(word for word in found if not re.fullmatch(harmless, word))):
        return role
    return next((to for pattern, to in changes.items() if re.fullmatch(pattern, rest)), None)
