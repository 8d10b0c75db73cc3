"""The words of headings, without accents: English, German, French, Spanish, Italian, Dutch, Portuguese and Polish.

A word that is missing here never causes a misread. Its heading is then not understood, and the reader asks.
"""


def _word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


#: Plurals, which head a count. The singulars below more often head an identifier.
OBLIGORS = _word_set(
    """obligors borrowers customers clients counterparties debtors firms companies issuers entities accounts loans
    contracts facilities names population observations obs schuldner kreditnehmer kunden kredite bestand debiteurs
    emprunteurs effectif effectifs contreparties entreprises deudores prestatarios clientes acreditados obligados
    contrapartes empresas schuldneranzahl kundenanzahl schuldnerzahl controparti clienti debitori posizioni imprese
    klanten debiteuren kredietnemers tegenpartijen leningen devedores mutuarios tomadores klientow klienci dluznikow
    dluznicy kredytobiorcow kredytobiorcy"""
)
ONE_OBLIGOR = _word_set(
    """obligor borrower customer client cust counterparty cpty debtor firm company issuer entity kunde debiteur
    emprunteur contrepartie deudor prestatario cliente controparte debitore klant devedor klient klienta"""
)
ONE_LOAN = _word_set("account loan contract facility")
#: Plurals and participles, which head a count. The singulars below may also head a flag or a date.
DEFAULTS = _word_set(
    """defaults defaulted defaulters defaulting defs def bads failures ausfalle ausfaelle ausgefallen ausgefallene
    ausfallanzahl kreditausfalle defauts defaillances defaillants defaillantes incumplimientos incumplidos impagos
    morosos fallidos insolvenze inadempienze inadempienti wanbetalingen wanbetalers incumprimentos inadimplentes
    defaultow defaulty niewyplacalnosci"""
)
ONE_DEFAULT = _word_set(
    """default dflt bad ausfall defaut defaillance defaillant incumplimiento impago mora moroso insolvenza wanbetaling
    incumprimento inadimplencia defaultu"""
)
#: Those that did not default in the year.
SURVIVORS = _word_set("good goods survivors survived surviving nondefaults nondefault nondefaulted sains buenos buoni")
#: Those not in default, which may be counted at the year's start or at its end.
PERFORMING = _word_set("performing bonis lebend lebende")
#: Words that mean a default rate on their own. Those of RATE mean a rate of anything.
RATES = _word_set("odr odf dr ausfallrate ausfallquote ausfallraten ausfallquoten defaultrate morosidad")
#: Letters that stand for a count when they stand alone.
LETTERS = {"n": "obligors", "d": "defaults", "r": "defaults", "k": "defaults"}

RATE = _word_set(
    "rate rates ratio frequency freq quote taux tasa tasso taxa stopa wskaznik pct percent percentage prozent %"
)
COUNT = _word_set(
    "n no nr num number count counts cnt anzahl zahl nombre nb nbre numero cantidad size # aantal liczba quantidade"
)
FLAG = _word_set("flag flg indicator ind is status dummy kennzeichen indicateur indicador indicatore top marca flaga")
STATUS = _word_set("status state outcome statut estado stato action event")
ID = _word_set("id key code identifier ref identifiant identificador codice codigo")
#: Words that mean an obligor's identifier on their own. Those of ID mean an identifier of anything.
IDS = _word_set("kundennummer kundennr klantnummer customerid obligorid loanid cif ndg gvkey")
PREDICTED = _word_set(
    """pd predicted expected forecast estimated estimate assigned modelled modeled implied probability prob target
    prognose prognostizierte erwartete geschatzte ausfallwahrscheinlichkeit predit prevu prevus attendu attendus estime
    probabilite prevista previstos esperada esperados estimada probabilidad attesi verwachte oczekiwane"""
)
OBSERVED = _word_set(
    "observed realised realized actual empirical beobachtete observe observes observada observados osservato"
)
MONEY = _word_set(
    """$ € £ ¥ amount amt value ead exposure balance outstanding volume notional principal eur usd gbp chf pln keur meur
    teur betrag volumen obligo montant encours importe saldo importo esposizione bedrag montante valor kwota mio mn mln
    bn thousands millions billions 000"""
)
#: When a loan was made.
ORIGINATION = _word_set("origination originated orig issue issued granted disbursement approval application")
#: Words that show a column to be about something other than obligors and their defaults.
OTHER_THING = _word_set(
    """lgd withdrawn withdrawals cured cure cures recovery loss losses interest prior previous prev birth born age
    founded founding established incorporation maturity expiry exits exit closed lost repaid inflow outflow upgraded
    upgrades downgraded downgrades weighted median min max share technical"""
)
AVERAGE = _word_set("average avg mean durchschnittliche moyen medio")
NEW = _word_set("new newly neue nouveaux nuevos nuovi nieuwe novos nowe nowych")
YEAR = _word_set(
    """year years yr fy jahr geschaftsjahr geschaeftsjahr berichtsjahr annee an exercice ano anio anno ejercicio esercizio
    jaar boekjaar exercicio rok roku"""
)
PERIOD = _word_set("period periode periodo okres cohort kohorte cohorte coorte vintage t time")
DATE = _word_set("date dt datum stichtag fecha data peildatum snapshot asof timestamp datetime ausfalldatum")
#: Words that may stand beside one for a date without changing its meaning.
OF_A_DATE = _word_set("ref reference report as effective action observation valid from riferimento referencia")
PART_OF_YEAR = _word_set(
    "quarter qtr month monthkey yyyymm quartal monat trimestre mois mes mese maand kwartaal miesiac kwartal"
)
GRADE = _word_set(
    """grade grades rating ratings ratingklasse ratingstufe ratingnote bonitat bonitatsklasse bonitaetsklasse risikoklasse
    notation cotation calificacion grado risicoklasse classificacao notacao ratingowa ratingu"""
)
#: Words that may mean a grade, but less surely than those of GRADE.
GROUP = _word_set(
    "class klasse stufe classe clase klasa note nota bucket band bandbreite range pool category kategorie categorie categoria"
)
#: Words that may stand beside one for a grade without changing its meaning.
OF_A_GRADE = _word_set("pd score scorecard master scale masterscale assigned irb")
SEGMENT = _word_set(
    "segment segmento portfolio subportfolio portefeuille cartera portafoglio carteira portfel book agency agentur"
)
#: Words that add nothing to any heading.
FILLER = _word_set(
    """of the in at per by on for which that who de d du des del la le en der am im zum di dei van het da do dos w risk
    credit internal total rated fiscal financial reporting calendar annual yearly riesgo risque rischio risco bp bps
    davon die sind dont"""
)
EXPOSURE = _word_set("ead exposure balance outstanding obligo encours exposicion")
#: Words that may stand beside one for an exposure without changing its meaning.
OF_MONEY = _word_set(
    "total amount value in of k m mn mln mio bn thousands millions billions eur usd gbp chf keur meur $ € £"
)

#: Each idea, and the pattern of the phrases that it replaces, in the order in which they are looked for.
#: An idea with @ cannot be mistaken for a heading's own word. The empty one drops its phrases.
PHRASES = {
    "@segment": (
        r"(exposure|asset) class|business (line|unit)|rating (system|model|agency)|pd model|^model( name)?$"
        r"|^(is )?(exclu(de|ded|sion)|in scope|out of scope)( (flag|flg|ind|indicator))?$"
    ),
    # Within one year.
    "@within": (
        r"((in|within|over) )?(the )?(next |following )?(12 (m|months?|mths?)|(1|one) (y|yr|year))|(next|following) year"
        r"|during( the)?( year| period)?|in (the )?(year|period)|im jahr|forward|fwd"
    ),
    # Over a span other than one year.
    "@several": (
        r"([2-9]|[1-9]\d|two|three|four|five|ten) (y|yrs?|years?|jahres?|ans|anos)|[1-9]\d? (m|months?|mths?)|lifetime|ever"
        r"|cum|cumul\w+|kumul\w+|acumulad\w+|long run|historical|ttc|ytd|monthly|quarterly"
    ),
    # The last day on which a rating holds.
    "@until": r"valid (to|until|till|thru)|effective to|date to|^((rating|valid) )?(end|exit|closing|closed|close) (date|dt)",
    # At the year's start, which is also the end of the year before.
    "@start": (
        r"ende (des )?vorjahr(es)?|vorjahresende|fin de l (annee precedente|exercice precedent)"
        r"|end (of )?(the )?(previous|prior|last) (year|period)|(previous|prior|last) year end|0?1 (st )?jan\w*|jan\w* 1( st)?"
        r"|start|starting|begin|beginning|opening|initial|boy|bop|(jahres)?(anfang|beginn)|debut|inicio|inizio|poczatek\w*"
    ),
    "@end": r"31 (st )?de[cz]\w*|dec\w* 31|end|ending|closing|eoy|eop|(jahres)?ende|fin|fine|einde|fim|koniec",
    "new defaults": r"(ingressi|passaggi|entradas|entrees|entries|entered|moved) (in|en|into|to) (default|defaut|mora)",
    "@stock defaults": r"in default|stock( of)? defaults?|defaults? stock|non performing|npls?|npe",
    "status": r"good bad|bad good|rating (action|event)( type)?$",
    "": r"^(sum of|summe von|somme de|suma de)",
    "good": r"(non|not|nicht|sans|sin) (default\w*|ausgefallen\w*|defaut|defaillants?)",
}
