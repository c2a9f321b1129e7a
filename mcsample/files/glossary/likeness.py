"""What the name of a column that no term has suggests: a measurement that bears on the lens, or nothing of use."""

import re

from mcsample.base.bands import BANDS, OTHER_BAND_NAMES
from mcsample.files.glossary.terms import LOGARITHMS, TERMS, TermKind, canonical, keys_of
from mcsample.files.tables.tex import plain_text

_MEASURED = {
    canonical(name): key for key in keys_of(TermKind.MEASURED) for name in (*TERMS[key].loose, *TERMS[key].names, key)
}
# The rest of a light curve's fit, the position and the date. Errors and units do not make these bear on the lens.
_IDLE = re.compile(
    r"(?:log(?:10)?|lg|ln)?(?:[tu]0\d?(?:par|kep)?|tmax|tpeak|umin|u|teff|t[c12]|alpha|α|amax|dmag|f(?:s|b|bl)\d?"
    r"|(?:source|blend)?flux(?:source|blend)?|blending|sn|year|[hbm]?jd|l|b|ra|dec?|glon|glat|raj2000|dec?j2000|radeg|dec?deg)"
)
_BOOKKEEPING = re.compile(
    r"(?:d|delta|δ|red)?(?:chi|χ)(?:2|²|sq)?|n?dof|ndf|bic|aic|l(?:n|og)(?:l|z|like|prob)|num|number|count|n(?:obs|pts)"
    r"|flag|has|id|index|ref|reference|type|class|season|date|epoch|cadence|exposure|exptime|seeing|snr|weight|efficiency"
    r"|peak|base|baseline|quality|score|probability|prob"
)
_OF_THE_LENS = re.compile(
    r"(?:log(?:10)?|lg|ln)?(?:theta|pi|pirel|pis|plx|pm(?:ra|dec?|[lbne])?|einstein|re|ts|that|tau|mass|m(?:l|lens|host|tot|p|[12])?|[ra]perp"
    r"|dist|distance|d(?:l|lens)|radius|velocity|v(?:rel|perp|tilde)|sep|dsdt|dalphadt|gamma\d?|[mu]as|masyr|k?pc|msun)"
)
_GREEK = re.compile(r"theta|pie|rho|mu(?:rel|hel|geo|s?[enlb]?$)")  # at the start of a name with no gaps
_BAND = "|".join([*BANDS, *OTHER_BAND_NAMES])
_LIGHT_WORD = re.compile(rf"(?:[AEm]|mag)?(?:{_BAND}){{1,2}}(?:[sSlLbB]?0?|mag|lens|source)")
_LIGHT = re.compile(
    r"[a-z]?mag|magnitude|colou?r|extinction|reddening|dust|clump|ebv|a[vik]|[a-z]?[fwyzrhjk]\d{3}[wm]?"
)
_OWNERS = ("lens", "source", "blend")
# What tells two forms of one quantity apart.
_FORM = re.compile(r"(?:best|med|median|mean|fit|map|ml|true|geo|geotr|hel|helio|\d)*")


def words_of(name: str) -> list[str]:
    text = plain_text(name) if re.search(r"[$\\{]", name) else name
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", " ", text[:200])  # lensMag, but not thetaE
    return re.findall(r"[^\W_]+|[*∗⋆★]", parted)


def is_idle(name: str) -> bool:
    """Whether a column is bookkeeping, or a part of the fit that says nothing of the lens."""
    words = [canonical(word) for word in words_of(name)]
    if any(map(_BOOKKEEPING.fullmatch, words)) or words[:1] == ["n"] or canonical(name) in ("ibl", "i0bl"):
        return True
    starts = ("".join(words[:end]) for end in range(1, len(words) + 1))
    return any(map(_IDLE.fullmatch, starts)) and "lens" not in words


def is_like_light(name: str) -> bool:
    """Whether a name is like that of a magnitude, a colour or an extinction, in any band."""
    words = words_of(name)
    if len(words) == 2 and words[0].lower() in _OWNERS and len(words[1]) <= 2 and words[1].isalpha():
        return True  # lens_G, source_r
    return any(_LIGHT_WORD.fullmatch(word) or _LIGHT.fullmatch(word.lower()) for word in words)


def is_like_measurement(name: str) -> bool:
    """Whether a name has in it that of one of our quantities, of a band, or of anything else about the lens."""
    words = [canonical(word) for word in words_of(name)]
    runs = {"".join(words[start:end]) for end in range(len(words) + 1) for start in range(max(end - 4, 0), end)}
    runs = {run for run in runs if len(run) > 1 or run == words[0]}  # s_0, but not f_s
    return (
        any(form_of(run) or _OF_THE_LENS.fullmatch(run) for run in runs)
        or _GREEK.match(canonical(name)) is not None
        or "lens" in words
        or is_like_light(name)
    )


def form_of(name: str) -> str | None:
    """The measurement of which a column is one form: tE for t_E, tE_best, tE_2 and log_tE."""
    spelt = canonical(name)[:80]
    for bare in (spelt.removeprefix(prefix) for prefix in ("", *LOGARITHMS)):
        for end in range(len(bare), 0, -1):
            if bare[:end] in _MEASURED and _FORM.fullmatch(bare[end:]):
                return _MEASURED[bare[:end]]
    return None
