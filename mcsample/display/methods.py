"""A paragraph for a paper on how a result was made, with BibTeX for what it cites.

It is written from the stored inputs, without building the model, so it needs no plugin.
"""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from mcsample._version import __version__
from mcsample.base.bands import BAND_DATA, BANDS
from mcsample.base.defaults import BULGE_MAP, SKY_MAP
from mcsample.base.escaping import latex_text
from mcsample.base.lenses import SNOW_LINE
from mcsample.base.markup import latex_markup
from mcsample.base.references import Reference
from mcsample.display import bibliography
from mcsample.display.intervals import SHOWN
from mcsample.event.dust import StatedDust
from mcsample.event.lens import AFTER_A_SUPERNOVA
from mcsample.event.observation import Observation
from mcsample.event.other_galaxies import distant_source
from mcsample.event.parameters import HOST_EXPONENT, Flat, Prior, with_shape
from mcsample.event.solution import Solution
from mcsample.factors.selection import sized_by_optical_colour
from mcsample.likelihoods.joint import OBSERVABLES
from mcsample.likelihoods.measurements import Exact, Limits
from mcsample.priors.components import build
from mcsample.priors.dust.extinction import meets_the_clump
from mcsample.priors.parameters.fitted import fitted_draws
from mcsample.priors.stars.companions import Companions
from mcsample.results.result import Result

_SYMBOLS = {name: symbol for name, (_, symbol) in SHOWN.items()} | {
    "tstar": r"t_\star",
    **{"piE_parallel": r"\pi_{\mathrm{E},\parallel}", "piE_perp": r"\pi_{\mathrm{E},\perp}"},
    **{"mu_hel": r"\mu_\mathrm{hel}", "mu_hel_N": r"\mu_\mathrm{hel,N}", "mu_hel_E": r"\mu_\mathrm{hel,E}"},
}
_ORIGINS = {
    "lens": "the lens",
    "lens_companion": "its companion",
    "source_companion": "the source's companion",
    "unrelated": "unrelated stars",
}
_OF_SOURCE = {
    **{"distance": "distance", "radius": "radius", "angular_radius": "angular radius"},
    **{"parallax": "parallax", "proper_motion": "proper motion", "population": "population"},
}
_OPTICAL = {name for name, band in BAND_DATA.items() if band.nm < BAND_DATA["I"].nm}
_ORBITS = {"circular": "circular orbits", "elliptic": "elliptic orbits"}
_ISOCHRONES = ("Bressan2012", "Chen2014", "Tang2014", "Chen2015", "Marigo2017")


class _Citations(dict[str, Reference]):
    """What has been cited, by key. A call gives natbib's command for references, or for keys of bibliography.toml."""

    def __call__(self, command: str, *works: Reference | str) -> str:
        references = [bibliography.WORKS[work] if isinstance(work, str) else work for work in works]
        for reference in references:
            self.setdefault(reference.key, reference)
        return rf"\{command}{{{','.join(reference.key for reference in references)}}}"


def as_methods(result: Result, references: Sequence[Reference]) -> str:
    """LaTeX for natbib. ``references`` are the model's. BibTeX skips the paragraph, and LaTeX skips the entries."""
    cite, event = _Citations(), Observation(result.inputs.event)
    parts = [
        _model(result, references, cite),
        _lenses(result, max(event.solutions, key=lambda each: each.is_host)),
        _data(result, event),
        _stars(result, event, cite),
        _dereddening(event, cite),
        _blend(result, event, cite),
        _dust(result, event, cite),
        _companion(result, event, cite),
        _follow_up(event.solutions[0], cite),
        _sampling(result, cite),
    ]
    text = " ".join(sentence for part in parts for sentence in part)
    paragraph = textwrap.fill(text.replace("@", r"\symbol{64}"), 100, break_long_words=False, break_on_hyphens=False)
    entries = bibliography.as_bibtex(cite.values())
    return f"{paragraph}\n\n% Copy these entries into your bibliography.\n\\iffalse\n{entries}\\fi\n"


def _model(result: Result, references: Sequence[Reference], cite: _Citations) -> Iterator[str]:
    run = result.run
    present = {"", *(name for names in result.draws.categories.values() for name in names)}
    used = [reference for reference in references if reference.needs in present]
    base = [reference for reference in used if not reference.part]
    described = str(result.inputs.galaxy.get("reference", ""))
    origin = f" ({latex_text(described)})" if described else ""
    if base:
        origin = f", which is based on {cite('citet', *base)}"
    added = [f"{latex_markup(reference.part)} of {cite('citet', reference)}" for reference in used if reference.part]
    version = (run.versions or {}).get("mcsample", __version__)
    yield (
        rf"We inferred the properties of the lens of {latex_text(run.name)} with \texttt{{mcsample}} "
        f"{latex_text(version)} {cite('citep', bibliography.software(version))}, following "
        f"{cite('citet', 'Dominik2006')}."
    )
    yield (
        rf"The prior is the rate of microlensing events in the Galactic model \texttt{{{latex_text(run.galaxy)}}}"
        f"{origin}{', with ' + _joined(added) if added else ''}."
    )


def _lenses(result: Result, solution: Solution) -> Iterator[str]:
    """Which lenses count, and the model's parameters."""
    lens, own = solution.lens, dict(solution.parameters)
    own = with_shape(own, result.inputs.galaxy) if solution.frees_shape else own
    classes = result.draws.categories.get("lens_class", ())
    if distant_source(solution.sky, solution.source.distance):
        yield "Only the Milky Way's stars were considered as lenses, and none of the source's own galaxy."
    if not lens.remnants:
        yield "Stellar remnants were excluded as lenses."
    elif solution.hosts_planet and not lens.remnants_stated and "black_hole" in classes:
        yield f"Neutron stars and black holes were taken to host planets {AFTER_A_SUPERNOVA:g} times as often as stars."
    if solution.orbits:
        total = result.inputs.galaxy.get("binary_mass") == "total"
        body = "heaviest body" if solution.companions[1:] else "heavier body"
        yield f"The mass function was taken to describe the {'total mass' if total else body}."
    if lens.mass:
        ends = zip(("above", "below"), (lens.mass.stated.min, lens.mass.stated.max), strict=True)
        within = [rf"{side} ${end:g}\,M_\odot$" for side, end in ends if 0 < end < math.inf]
        yield f"The lens's mass was taken to lie {_joined(within or ['anywhere'])}."
    if lens.host_exponent:
        yield f"The chance of hosting the companion was taken as proportional to $M^{{{lens.host_exponent:g}}}$."
    replaced = {*own, *([HOST_EXPONENT] if lens.host_exponent_stated else [])}
    fitted = {name: draws for name, draws in fitted_draws(result.inputs.galaxy).items() if name not in replaced}
    own |= {name: Exact(float(draws[0])) for name, draws in fitted.items() if draws.min() == draws.max()}
    if varied := [_code(name) for name in fitted if name not in own]:
        yield (
            f"We integrated over the posterior of the model's {_joined(varied)}, from a hierarchical fit to "
            f"{latex_text(result.inputs.galaxy['fit'].get('survey', 'a survey'))}."
        )
    if stated := [f"{_code(name)} {_prior(prior)}" for name, prior in own.items()]:
        certain = all(isinstance(prior, Exact) for prior in own.values())
        yield f"We took {_joined(stated)}{'' if certain else ', and integrated over that uncertainty'}."
    if share := result.run.model_share:
        yield rf"These parameters give {100 * share:.2g} per cent of the variance of $\log M$."


def _code(name: str) -> str:
    return rf"\texttt{{{latex_text(name)}}}"


def _prior(prior: Prior | Exact) -> str:
    if isinstance(prior, Exact):
        return f"$= {prior.value:g}$"
    if isinstance(prior, Flat):
        return f"{'log-uniform' if prior.log else 'uniform'} from ${prior.min:g}$ to ${prior.max:g}$"
    error = rf" \pm {prior.plus:g}" if prior.plus == prior.minus else f"^{{+{prior.plus:g}}}_{{-{prior.minus:g}}}"
    return f"$= {prior.value:g}{error}$"


def _data(result: Result, event: Observation) -> Iterator[str]:
    chains = [solution.likelihood.chain for solution in event.solutions if solution.likelihood.chain]
    observed = dict.fromkeys(name for each in event.solutions for name in each.constrained() if name in OBSERVABLES)
    limited = set.intersection(*(set(each.likelihood.having(Limits)) for each in event.solutions))
    known = [
        (f"${_SYMBOLS[name]}$" if name in _SYMBOLS else _code(name)) + (" (as a limit)" if name in limited else "")
        for name in observed
    ]
    first = event.solutions[0].source
    fitted = [key for key, known in {"parallax": first.parallax, "proper_motion": first.motion}.items() if known]
    source = [_OF_SOURCE[key] for key in dict.fromkeys([*event.stated("source"), *fitted]) if key in _OF_SOURCE]
    if first.readings:
        bands = {band for reading in first.readings for band in reading.bands}
        source += ["brightness", "colour"] if len(bands) > 1 else ["brightness"]
    known += [f"the source's {_joined(source)}"] if source else []
    if second := event.stated("source2"):
        known.append(f"the second source's {_joined(dict.fromkeys(_OF_SOURCE.get(key, 'light') for key in second))}")
    if seen := dict.fromkeys(reading.name for each in event.solutions for reading in each.lens.readings):
        known.append(f"the lens's brightness in {_joined(seen)}")
    if blend := event.solutions[0].blend:
        known.append(f"the blended light in {_joined(blend.bands)}")
    origin = f" ({latex_text(event.reference)})" if event.reference else ""
    if known:
        yield f"We used constraints on {_joined(known)}{origin}."
    if second:
        yield "The two sources were taken to share their distance, dust, age and metallicity."
    if any(each.source.against_bulge for each in event.solutions):
        yield "The source's motion was measured against the bulge, whose own mean motion was taken from the model."
    if chains and any(chain.prior.galactic for chain in chains):
        yield "The light curve enters through the draws of a fit under the Galactic prior, which was counted once."
    elif chains:
        yield "The light curve enters through the draws of its fit, with that fit's prior divided out."
    if result.run.settings.uncertainty == "mixture":
        yield "Posteriors at fixed observables were averaged over the errors, which were not used as a likelihood."
    if result.solutions:
        yield (
            rf"The {len(result.solutions)} degenerate solutions were weighted by $\exp(-\Delta\chi^2/2)$ and by the "
            "rate of each in the model."
        )
    if any("odds" in each for each in event.spec.get("solutions", ())):
        yield f"Their prior odds were taken as {' : '.join(f'{each.odds:g}' for each in event.solutions)}."


def _stars(result: Result, event: Observation, cite: _Citations) -> Iterator[str]:
    if not _shining_bands(result):
        return
    aged = {"stars" in population for population in result.inputs.galaxy["populations"]}
    asked = event.solutions[0].follow_up
    source_shines = any(source.readings for each in event.solutions for source in each.stated_sources)
    source_shines |= bool(asked and asked.of_source)
    dwarfs = f"the empirical dwarf sequence of {cite('citet', 'Pecaut2013')}"
    if True in aged or source_shines:  # a source is always counted along isochrones
        yield (
            f"Stellar magnitudes come from PARSEC isochrones {cite('citep', *_ISOCHRONES)}, with the "
            f"bolometric corrections of {cite('citet', 'Chen2019')}. Below "
            rf"$0.7\,M_\odot$ these were shifted towards {dwarfs}."
        )
    if False in aged:
        yield f"Lenses{' of populations with no ages' if True in aged else ''} follow {dwarfs}."
    if False in aged and source_shines:
        yield (
            "Where the model gives no ages, sources were drawn from an old population with the initial mass function "
            f"of {cite('citet', 'Kroupa2001')}."
        )
    if "G" in _shining_bands(result):
        yield f"Gaia's $G$ follows from $V$ and $I$ by the relation of {cite('citet', 'Riello2021')}."
    yield (
        "The scatter in a lens's brightness at a given mass is set by the dwarfs weighed by "
        f"{cite('citet', 'Benedict2016')}."
    )


def _dereddening(event: Observation, cite: _Citations) -> Iterator[str]:
    solution = event.solutions[0]
    if sized_by_optical_colour(solution.source_readings):
        yield (
            "The source's surface brightness follows its colour, as in the mean dwarfs and in the stars measured by "
            f"{cite('citet', 'Adams2018')}."
        )
    if event.stated("clump"):
        yield (
            "Magnitudes were measured against the red clump, for which we took $M_I = -0.12$ and $(V-I)_0 = 1.06$ "
            f"{cite('citep', 'Nataf2013')}, at the distance of "
            f"{cite('citet', 'Nataf2016')}."
        )
    if meets_the_clump(solution.sky) and any(reading.dereddened for reading in solution.source_readings):
        yield "A source in the bulge was taken to lie behind the same dust as the red clump."
    unstated = not event.stated("dust") and "extinction" not in event.stated("lens")
    if solution.dust and unstated and (solution.lens.readings or solution.blend):
        yield f"For the lens's light, the extinction was taken {_unstated(solution.dust, cite)}."


def _unstated(stated: StatedDust, cite: _Citations) -> str:
    if stated.dust.errors:
        return f"from the model of {cite('citet', 'Amores2005')}"
    origin = "as is usual at this latitude" if stated.assumed else "from the photometry"
    end = "source" if stated.dust.to_source else "red clump"
    return f"as $A_I = {stated.dust.extinction[BANDS.index('I')]:.1f}$ to the {end}, {origin}"


def _blend(result: Result, event: Observation, cite: _Citations) -> Iterator[str]:
    if not ((blend := event.solutions[0].blend) and blend.detected):
        return
    model = result.inputs.galaxy
    usual = build(Companions, model.get("companions", {}), "companions", model.get("shared", {})) == Companions()
    yield (
        f"Following {cite('citet', 'Koshimoto2020')}, the blend was taken as the sum of the lens, a companion of "
        f"the lens, a companion of the source, and the model's unrelated stars within {blend.radius:g} mas."
    )
    if blend.crowding in (None, "uncertain"):
        yield "That radius was uncertain by a factor of two, and the sky's level could take up faint stars' light."
    elif blend.crowding != "exact":
        yield "The distribution of the unrelated light was not the model's own, but was measured from many blends."
    yield (
        f"Companions follow {'their law' if usual else 'the law in the model file'}, without those that the light "
        f"curve would have shown at $u_0 = {blend.u0:g}$."
    )
    shares = result.draws.shares("blend_origin")
    origins = [f"{_ORIGINS[name]} with probability {share:.2f}" for name, share in shares.items()]
    yield f"Most of its light in {blend.bands[0]} comes from {_joined(origins)}."


def _dust(result: Result, event: Observation, cite: _Citations) -> Iterator[str]:
    keys, bands = event.stated("dust"), _shining_bands(result)
    if not (keys and bands and (stated_dust := event.solutions[0].dust)):
        return
    dust, origin = stated_dust.dust, stated_dust.reference
    if origin == SKY_MAP:
        yield f"The dust follows the axisymmetric model of {cite('citet', 'Amores2005')}."
    elif origin == BULGE_MAP:
        maps = cite("citet", "Surot2020", "Gonzalez2012")
        yield rf"The reddening $E(J-K_s)$ is from the maps of {maps}, as \texttt{{genulens}} tabulates them."
    elif origin:
        yield f"The extinction is from {latex_text(origin)}."
    if "profile" in keys and origin != SKY_MAP:
        yield "The dust follows a stated profile along the line of sight."
    if not {"scale_height", "profile"} & set(keys):
        yield f"The dust lies in a layer with the scale height of {cite('citet', 'Nataf2013')}."
    if dust.to_source:
        yield "Its stated extinction is the source's own."
    elif "distance" not in keys and not dust.errors:
        yield f"Its extinction is to the red clump, at the distance of {cite('citet', 'Nataf2016')}."
    if bands <= (stated := _stated_bands(stated_dust.bands if dust.errors else keys)):
        return
    if dust.disk_law:
        yield f"Extinction was carried between bands by the mean of {cite('citet', 'Wang2019', 'Gordon2023')}."
        return
    # Each law gives ratios to I, and is not needed if both I and the bands on its side of I are stated.
    sides = [("optical", bands & _OPTICAL, "Nataf2013"), ("infrared", bands - _OPTICAL - {"I"}, "Nishiyama2009")]
    laws = [
        f"the {kind} law of {cite('citet', law)}" for kind, side, law in sides if side and not {"I", *side} <= stated
    ]
    yield f"Extinction was carried between bands by {_joined(laws)}."


def _follow_up(solution: Solution, cite: _Citations) -> Iterator[str]:
    if not (asked := solution.follow_up):
        return
    if asked.of_source:
        yield (
            f"The source's brightness in {_joined(asked.bands)} was predicted from the model's stars that resemble it, "
            "behind the same dust as the lens."
        )
    if asked.dust and asked.dust.assumed:
        yield f"For predicted magnitudes, the extinction was taken {_unstated(asked.dust, cite)}."
    if asked.separation:
        yield f"Lens and source count as resolved at a heliocentric separation of {asked.separation:g} mas."


def _shining_bands(result: Result) -> set[str]:
    return {band for band in BANDS if f"{band}_lens" in result.draws.names}


def _stated_bands(keys: list[str]) -> set[str]:
    """The bands whose extinction follows from the keys of ``[dust]`` with no law, as V does from I and V-I."""
    stated = set(keys) & set(BANDS)
    excesses = [set(key.split("-")) for key in keys if "-" in key]
    for _ in excesses:
        stated = stated.union(*(pair for pair in excesses if pair & stated))
    return stated


def _companion(result: Result, event: Observation, cite: _Citations) -> Iterator[str]:
    names = {name for part in (result, *result.solutions.values()) for name in part.draws.names}
    if "a" in names:
        laws = [each.orbits.name for solution in event.solutions for each in solution.companions]
        kinds = [_ORBITS.get(law, "orbits with a stated distribution of eccentricities") for law in laws]
        yield f"The semi-major axis assumes randomly oriented {_joined(dict.fromkeys(kinds))}."
    if any(solution.companions[1:] for solution in event.solutions):
        yield (
            "Each companion was taken to orbit the first body, and all that lies within its own orbit. Only orbits "
            f"that are stable together were drawn {cite('citep', 'Gladman1993', 'Holman1999', 'Mardling2001')}."
        )
    if "beta" in names:
        yield (
            "Each lens was weighted by the chance that such an orbit, at its projected separation and with a "
            r"log-uniform prior on $a$, shows the measured orbital motion; $\beta$ is the projected ratio of kinetic "
            "to potential energy."
        )
    if "r_perp_over_snow" in names:
        yield rf"The snow line is taken at ${SNOW_LINE:g}\,\mathrm{{AU}}$ for each $M_\odot$ of the heavier body."


def _sampling(result: Result, cite: _Citations) -> Iterator[str]:
    def name(method: str) -> str:
        if method == "emcee":
            return rf"Markov chain Monte Carlo with \texttt{{emcee}} {cite('citep', 'ForemanMackey2013')}"
        return {"importance": "importance sampling", "quadrature": "quadrature"}.get(method, latex_text(method))

    run = result.run
    size = "" if run.settings.method == "quadrature" else f", to an effective sample size of {run.diagnostics.ess:.0f}"
    agreed = f", and agrees with {name(run.check.against)}" if run.check and run.check.passed else ""
    yield f"The posterior was computed by {name(run.settings.method)}{size}{agreed}."
    yield "We quote medians and 68 per cent intervals."
    if not result.trusted:
        yield r"\textbf{This run did not converge, or failed its check, and should not be published.}"


def _joined(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
