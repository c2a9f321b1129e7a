"""What the package itself rests on, and references as BibTeX. A model's own are in its file."""

import re
from collections.abc import Iterable
from urllib.parse import quote

from mcsample.base.markup import latex_markup
from mcsample.base.references import FIELDS, Reference

# As ADS's entries name them.
_JOURNALS = {
    **{r"\aj": "AJ", r"\apj": "ApJ", r"\apjl": "ApJL", r"\apjs": "ApJS", r"\mnras": "MNRAS", r"\aap": "A&A"},
    **{r"\aaps": "A&AS", r"\aapr": "A&A Rev.", r"\araa": "ARA&A", r"\actaa": "Acta Astron.", r"\nat": "Nature"},
    **{r"\pasp": "PASP", r"\pasj": "PASJ", r"\pasa": "PASA", r"\prd": "Phys. Rev. D", r"\prl": "Phys. Rev. Lett."},
}

FORMALISM = Reference(
    "Dominik2006",
    "Dominik, M.",
    "2006",
    "Stochastic distributions of lens and source properties for observed galactic microlensing events",
    *("MNRAS", "367", "669", "10.1111/j.1365-2966.2006.10004.x"),
)
EMCEE = Reference(
    "ForemanMackey2013",
    "Foreman-Mackey, D. and Hogg, D. W. and Lang, D. and Goodman, J.",
    "2013",
    "emcee: The MCMC Hammer",
    *("PASP", "125", "306", "10.1086/670067"),
)
STABILITY = (
    Reference(
        "Gladman1993",
        "Gladman, B.",
        "1993",
        "Dynamics of systems of two close planets",
        *("Icarus", "106", "247", "10.1006/icar.1993.1169"),
    ),
    Reference(
        "Holman1999",
        "Holman, M. J. and Wiegert, P. A.",
        "1999",
        "Long-term stability of planets in binary systems",
        *("AJ", "117", "621", "10.1086/300695"),
    ),
    Reference(
        "Mardling2001",
        "Mardling, R. A. and Aarseth, S. J.",
        "2001",
        "Tidal interactions in star cluster simulations",
        *("MNRAS", "321", "398", "10.1046/j.1365-8711.2001.03974.x"),
    ),
)
ISOCHRONES = (
    Reference(
        "Bressan2012",
        "Bressan, A. and Marigo, P. and Girardi, L. and others",
        "2012",
        "PARSEC: stellar tracks and isochrones with the PAdova and TRieste Stellar Evolution Code",
        *("MNRAS", "427", "127", "10.1111/j.1365-2966.2012.21948.x"),
    ),
    Reference(
        "Chen2014",
        "Chen, Y. and Girardi, L. and Bressan, A. and others",
        "2014",
        "Improving PARSEC models for very low mass stars",
        *("MNRAS", "444", "2525", "10.1093/mnras/stu1605"),
    ),
    Reference(
        "Tang2014",
        "Tang, J. and Bressan, A. and Rosenfield, P. and others",
        "2014",
        "New PARSEC evolutionary tracks of massive stars at low metallicity: testing canonical stellar evolution "
        "in nearby star-forming dwarf galaxies",
        *("MNRAS", "445", "4287", "10.1093/mnras/stu2029"),
    ),
    Reference(
        "Chen2015",
        "Chen, Y. and Bressan, A. and Girardi, L. and others",
        "2015",
        r"PARSEC evolutionary tracks of massive stars up to 350 $M_\odot$ at metallicities $0.0001 \leq Z \leq "
        "0.04$",
        *("MNRAS", "452", "1068", "10.1093/mnras/stv1281"),
    ),
    Reference(
        "Marigo2017",
        "Marigo, P. and Girardi, L. and Bressan, A. and others",
        "2017",
        "A new generation of PARSEC-COLIBRI stellar isochrones including the TP-AGB phase",
        *("ApJ", "835", "77", "10.3847/1538-4357/835/1/77"),
    ),
)
BOLOMETRIC_CORRECTIONS = Reference(
    "Chen2019",
    "Chen, Y. and Girardi, L. and Fu, X. and others",
    "2019",
    "YBC: a stellar bolometric corrections database with variable extinction coefficients. Application to "
    "PARSEC isochrones",
    *("A&A", "632", "A105", "10.1051/0004-6361/201936612"),
)
DIAMETERS = Reference(
    "Adams2018",
    "Adams, A. D. and Boyajian, T. S. and von Braun, K.",
    "2018",
    "Predicting stellar angular diameters from $V$, $I_C$, $H$ and $K$ photometry",
    *("MNRAS", "473", "3608", "10.1093/mnras/stx2367"),
)
DWARFS = Reference(
    "Pecaut2013",
    "Pecaut, M. J. and Mamajek, E. E.",
    "2013",
    "Intrinsic colors, temperatures, and bolometric corrections of pre-main-sequence stars",
    *("ApJS", "208", "9", "10.1088/0067-0049/208/1/9"),
)
WEIGHED_DWARFS = Reference(
    "Benedict2016",
    "Benedict, G. F. and others",
    "2016",
    "The solar neighborhood. XXXVII. The mass-luminosity relation for main-sequence M dwarfs",
    *("AJ", "152", "141", "10.3847/0004-6256/152/5/141"),
)
STAND_IN_BIRTHS = Reference(
    "Kroupa2001",
    "Kroupa, P.",
    "2001",
    "On the variation of the initial mass function",
    *("MNRAS", "322", "231", "10.1046/j.1365-8711.2001.04022.x"),
)
INFRARED_DUST = Reference(
    "Nishiyama2009",
    "Nishiyama, S. and Tamura, M. and Hatano, H. and others",
    "2009",
    "Interstellar extinction law toward the Galactic center III: $J$, $H$, $K_S$ bands in the 2MASS and the "
    r"MKO systems, and 3.6, 4.5, 5.8, 8.0 $\mu$m in the Spitzer/IRAC system",
    *("ApJ", "696", "1407", "10.1088/0004-637X/696/2/1407"),
)
OPTICAL_DUST = Reference(
    "Nataf2013",
    "Nataf, D. M. and Gould, A. and Fouqu{\\'e}, P. and others",
    "2013",
    r"Reddening and extinction toward the Galactic bulge from OGLE-III: the inner Milky Way's $R_V \sim 2.5$ "
    "extinction curve",
    *("ApJ", "769", "88"),
)
DISK_DUST = (
    Reference(
        "Wang2019",
        "Wang, S. and Chen, X.",
        "2019",
        "The optical to mid-infrared extinction law based on the APOGEE, Gaia DR2, Pan-STARRS1, SDSS, APASS, 2MASS, "
        "and WISE surveys",
        *("ApJ", "877", "116"),
    ),
    Reference(
        "Gordon2023",
        "Gordon, K. D. and Clayton, G. C. and Decleir, M. and others",
        "2023",
        "One relation for all wavelengths: the far-ultraviolet to mid-infrared Milky Way spectroscopic "
        "$R(V)$-dependent dust extinction relationship",
        *("ApJ", "950", "86"),
    ),
)
SKY_DUST = Reference(
    "Amores2005",
    "Amôres, E. B. and Lépine, J. R. D.",
    "2005",
    "Models for interstellar extinction in the Galaxy",
    *("AJ", "130", "659"),
)
GAIA_BAND = Reference(
    "Riello2021",
    "Riello, M. and De Angeli, F. and Evans, D. W. and others",
    "2021",
    "Gaia Early Data Release 3: photometric content and validation",
    *("A&A", "649", "A3"),
)
BULGE_MAPS = (
    Reference(
        "Surot2020",
        "Surot, F. and Valenti, E. and Gonzalez, O. A. and others",
        "2020",
        "Mapping the stellar age of the Milky Way bulge with the VVV. III. High-resolution reddening map",
        *("A&A", "644", "A140"),
    ),
    Reference(
        "Gonzalez2012",
        "Gonzalez, O. A. and Rejkuba, M. and Zoccali, M. and others",
        "2012",
        "Reddening and metallicity maps of the Milky Way bulge from VVV and 2MASS. II",
        *("A&A", "543", "A13"),
    ),
)
BLENDS = Reference(
    "Koshimoto2020",
    "Koshimoto, N. and Bennett, D. P. and Suzuki, D.",
    "2020",
    "Bayesian Approach for Determining Microlens System Properties with High-Angular-Resolution Follow-up Imaging",
    *("AJ", "159", "268"),
)
CLUMP_DISTANCE = Reference(
    "Nataf2016",
    "Nataf, D. M. and others",
    "2016",
    "Interstellar extinction curve variations towards the inner Milky Way: a challenge to observational cosmology",
    *("MNRAS", "456", "2692"),
)


def software(version: str, year: str = "2026") -> Reference:
    title = "mcsample: posteriors of microlens properties"
    return Reference("mcsample", "{The mcsample developers}", year, title, note=f"Version {version}")


def as_bibtex(references: Iterable[Reference]) -> str:
    return "\n".join(map(_entry, references))


def _entry(reference: Reference) -> str:
    fields = {name: _field(name, text) for name in FIELDS if (text := getattr(reference, name))}
    if reference.title:
        fields["title"] = f"{{{fields['title']}}}"  # which keeps its capitals
    if reference.eprint:
        fields["archivePrefix"] = "arXiv"
    lines = "".join(f"  {name} = {{{text}}},\n" for name, text in fields.items())
    return f"@{'article' if reference.journal else 'misc'}{{{reference.key},\n{lines}}}\n"


def _field(name: str, text: str) -> str:
    if name in ("doi", "eprint", "url"):  # styles set these verbatim, so they are escaped as an address is
        return quote(re.sub(r"\\(?=[_&%#])", "", text), safe="/:;,?=&%#@+*!'()[]<>")
    return latex_markup(_JOURNALS.get(text, text))
