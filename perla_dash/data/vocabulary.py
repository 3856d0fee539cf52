"""What the name of a column suggests. A name is only evidence: `evidence.py` weighs the values."""

import re
from collections.abc import Sequence
from enum import Enum
from functools import lru_cache

from perla_dash.data.spelling import fold


class Role(Enum):
    """What a column of numbers may be. A name that fits several has the first."""

    LIMIT = "an interval's limit, a margin of error, a rank or a trend"
    CODE = "a code or a position"
    RATIO = "a ratio of observed to expected"
    COVARIATE = "a description of the area"
    RATE = "a rate"
    EXPECTED = "an expected count"
    POPULATION = "a population"
    CASES = "a count of cases"
    TIME = "a time"
    GROUP = "a group, such as an age"


def _any(words: str) -> str:
    return rf"\b({'|'.join(words.split())})\b"


_TIME = _any(
    "years? yrs? months? weeks? wk days? dates? times? periods? quarter onset timestamp datetime "
    "periodid periodname periodcode epiweek yearweek ano anno annee jahr meldejahr meldewoche mes "
    "mese mois monat semana settimana semaine woche kw dia fecha data(?!\\svalue) datum periodo dt"
)
_STRATUM = _any(
    r"ages? agegr\w* agecat ageband sex gender race ethnicity hispanic idade etaria edad eta "
    r"alter\w* sexo sesso sexe geschlecht raca"
)
_PATTERNS = {
    Role.LIMIT: _any(
        "ci [lu]c[li] ic confidence credible moe margin sem stderr stdev sd std variance pval "
        r"pvalue rank trend limits? bounds? standard\serror p\svalue"
    )
    + r"|^se\b|\bse$",
    Role.CODE: r"\b(id|code|cod|codigo|fips|geoid|uid|key|fid|gid|order|sortable|ags|ibge)( \d+)?$"
    r"|^(id|idnum|cod|cd|codigo|fips|geoid)\b|^(period|\w*unit|case|patient|area|site|object|row)id\b"
    r"|^(area|perimeter|zip|postcode|statefp|countyfp)$|^shape |"
    r"\b(case|record|row|area|county|district|region|zone|ward|tract|site) (no|nr|num|number)$|"
    + _any(r"lat lon lng latitud\w* longitud\w* centroid easting northing coord\w* aland awater"),
    Role.RATIO: _any(r"smr sir shr rr ratio relative\srisk"),
    Role.COVARIATE: _any(
        r"expectancy income poverty deprivation imd density unemploy\w* education schooling gdp "
        r"change growth "
        r"hdi index score median expenditure price rent elevation altitude km sq hectares"
    ),
    Role.RATE: _any(
        r"rates? per percent\w* pct proportion share taxa tasa tasso taux asr asmr aair dsr "
        r"adjusted standardi[sz]ed 100000 100\sk 100\s000"
    ),
    Role.EXPECTED: _any(r"expected exp esperad\w+ attes[io] attendus? erwartet\w*")
    + r"|^e\b|^eb \d",
    Role.POPULATION: _any(
        r"pop popn popest\w* popul\w+ totpop poptot\w* poblacion popolazione bevolkerung "
        r"einwohner\w* habit\w+ inhabitants residents denominator denom exposure births? "
        r"pyrs? person\syears? at\srisk"
    )
    + r"|^(persons|people)$|^bir \d",
    Role.CASES: _any(
        r"observ\w+ obs cases? casos casi cas falle anzahl deaths? obitos muertes defunciones "
        r"deces decessi counts? events admissions notifications confirmed numerator number"
    )
    + r"|^(y|o|no of|num)\b|^(db|sid) \d",
    Role.TIME: _TIME,
    Role.GROUP: _STRATUM,
}
_FREQUENCY = _any(r"inciden\w+ inzidenz prevalen\w+ mortal\w+")
_OUTCOME = _any(r"outcome causes? diseases? cancer site diagnos\w+ condition indicator icd")
_PLACE = _any(
    r"county counties areas? regions? munic\w+ districts? states? provinc\w+ tracts? zones? wards? "
    r"sites? stations? kreis unidade comune commune geo location \w*name"
)
_ENDS = (("lower", "upper"), ("low", "high"), ("lo", "hi"), ("ll", "ul"), ("inf", "sup"))
_SEXES = {
    "female": _any(r"females? women woman f fem cervi\w+ ovar\w+ uter\w+ breast maternal"),
    "male": _any(r"males? men man m prostat\w+ testi[sc]\w*"),
}
_FILLERS = _any("of the in all total tot n both")


@lru_cache(4096)
def spoken(name: str) -> str:
    """A name as lower-case words: "popFemale2020" is "pop female 2020"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d_])(?=\d)|(?<=\d)(?=[^\W\d_])", " ", name)
    return fold(parted.replace("%", " percent "))


def role_of(name: str, beside: Sequence[str] = ()) -> Role | None:
    """What a name suggests. "Lower" marks a limit only `beside` the same name with "upper"."""
    words = spoken(name)
    others = set(map(spoken, beside))
    for ends in _ENDS:
        for mine, twin in (ends, ends[::-1]):
            if mine in words.split() and re.sub(rf"\b{mine}\b", twin, words) in others:
                return Role.LIMIT
    if re.search(r"\dP?M$", name) and f"{name[:-1]}E" in beside:
        return Role.LIMIT  # the American Community Survey's margins
    if words in ("x", "y") and {"x", "y"} <= others:
        return Role.CODE
    return next((role for role, pattern in _PATTERNS.items() if re.search(pattern, words)), None)


def names_a_frequency(name: str) -> bool:
    """Words such as "incidence", which people use for counts and for rates."""
    return bool(re.search(_FREQUENCY, spoken(name)))


def names_a_time(name: str) -> bool:
    """Whatever else the name may suggest."""
    return bool(re.search(rf"{_TIME}|^(t|se|ew)$", spoken(name)))


def names_a_stratum(name: str) -> bool:
    """Age, sex and the like."""
    return bool(re.search(_STRATUM, spoken(name)))


def names_an_age(name: str) -> bool:
    """Of the strata, age alone."""
    return bool(
        re.search(
            r"\b(ages?|agegr\w*|agecat|ageband|idade|etaria|edad|eta|alter\w*)\b", spoken(name)
        )
    )


def names_an_outcome(name: str) -> bool:
    """Of a column whose values are causes or diseases."""
    return bool(re.search(_OUTCOME, spoken(name)))


def names_a_place(name: str) -> bool:
    """Of a column whose values are areas."""
    return bool(re.search(_PLACE, spoken(name)))


def names_a_running_total(name: str) -> bool:
    """Such as "cum_cases"."""
    return bool(re.search(r"\b(cum|cumul\w*|a[ck]c?umul\w*|kumul\w*|to date|ytd)\b", spoken(name)))


def subject(name: str) -> frozenset[str]:
    """Whom or what a column is about: its words, less those that give its role."""
    words = re.sub(r"^(db|eb|sid|bir) (?=\d)", "", spoken(name))
    for role in (Role.EXPECTED, Role.POPULATION, Role.CASES):
        words = re.sub(_PATTERNS[role], "", words)
    sexes = {sex for sex, pattern in _SEXES.items() if re.search(pattern, words)}
    return frozenset(re.sub(_FILLERS, "", words).split()) | sexes


def namesake(name: str, candidates: Sequence[str]) -> str | None:
    """The one candidate that is most nearly about the same subject as `name`."""
    mine = subject(name)
    scores = {
        each: (len(mine & theirs), -len(theirs - mine))
        for each in candidates
        if mine & (theirs := subject(each))
        and not ({"male", "female"} <= mine | theirs and not {"male", "female"} & mine & theirs)
    }
    best = [each for each, score in scores.items() if score == max(scores.values())]
    return best[0] if len(best) == 1 else None
