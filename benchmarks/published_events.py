"""Print our lens masses and distances beside the published ones, for the events in likelihoods/.

python benchmarks/published_events.py [--write]
"""

import argparse
import sys

from pages import ROOT, table, write_tables

import mcsample
from mcsample.display.intervals import shown_unit

PAGE = ROOT / "docs/evidence/published-events.md"
GALAXIES = ("koshimoto2021-extended", "dominik2006")
UNITS = {"MEarth": " M⊕", "MJup": " MJup"}

# file: {solution, or "" for the whole event: (M/M☉, DL/kpc)}. Each file says where these were read.
PUBLISHED = {
    "ogle-2005-blg-390": {"": ("0.22 +0.21 −0.11", "6.6 ± 1.0")},
    "moa-2009-blg-319": {"": ("0.38 +0.34 −0.18", "6.1 +1.1 −1.2")},
    "ukirt-2017-blg-001": {"": ("0.81 +0.21 −0.27", "6.3 +1.6 −2.1")},
    "ogle-2005-blg-169": {"": ("0.69 ± 0.02", "4.1 ± 0.4")},
    "ogle-2011-blg-0265": {
        "u0 > 0": ("0.211 +0.068 −0.045", "4.38 +0.51 −0.45"),
        "u0 < 0": ("0.136 +0.061 −0.031", "3.49 +0.71 −0.49"),
    },
    "ogle-2006-blg-109": {"": ("0.51 +0.05 −0.04", "1.51 +0.11 −0.12")},
    "ogle-2019-blg-0468": {"": ("0.92 +0.49 −0.32", "4.40 +1.15 −1.02")},
    "gaiadr3-ulens-025": {"": ("0.49 +0.38 −0.28", "0.78 +0.59 −0.38")},
    "ogle-2011-blg-0462": {"": ("7.88 ± 0.82", "1.49 ± 0.12")},
    "kojima-1": {"": ("0.495 ± 0.063", "0.429 ± 0.021")},
    "gaia19bld": {"": ("1.147 ± 0.029", "5.5 (recalled)")},
    "ogle-2016-blg-1928": {"": ("0.3 M⊕ (disk) or 2 M⊕ (bulge)", "none")},
}


def interval(posterior: mcsample.Posterior, name: str, digits: int = 2) -> str:
    unit, size = shown_unit(name, posterior.result.draws.measured[name])
    low, middle, high = (posterior.statistics(name)[key] / size for key in ("q16", "q50", "q84"))
    return f"{middle:.{digits}f} +{high - middle:.{digits}f} −{middle - low:.{digits}f}{UNITS.get(unit, '')}"


def further_results(posterior: mcsample.Posterior) -> str:
    summary = posterior.summary()
    found = [f"P({name}) = {entry['probability']:.3f}" for name, entry in summary.get("solutions", {}).items()]
    classes = summary.get("lens_classes", {})
    found += [f"P({name.replace('_', ' ')}) = {p:.2f}" for name, p in classes.items() if name != "star" and p > 0.05]
    if (nuclear := summary["populations"]["nuclear_disk"]) > 0.05:
        found.append(f"P(nuclear disk) = {nuclear:.2f}")
    if "separation" in posterior:
        found += [f"separation {interval(posterior, 'separation', 0)} mas", f"I = {interval(posterior, 'I_lens', 1)}"]
    if posterior.event.solutions[0].source.motion:
        found.append(f"v_peculiar = {interval(posterior, 'v_peculiar', 0)} km/s")
    if "direction" in posterior:
        found.append(f"mu_hel = {interval(posterior, 'mu_hel', 1)} mas/yr")
    if "M3" in posterior:
        found += [f"{name} = {interval(posterior, name)}" for name in ("M2", "M3")]
        found += [f"{name} = {interval(posterior, name, 1)} AU" for name in ("a", "a3")]
    return ", ".join(found)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help=f"also replace the table in {PAGE.name}")
    write = parser.parse_args().write
    rows, further = [], []
    trusted = True
    for stem, published in PUBLISHED.items():
        event = mcsample.Event.from_file(ROOT / f"likelihoods/{stem}.toml")
        results = mcsample.compare(event, GALAXIES, method="importance", ess=50_000, seed=1)
        for galaxy, posterior in results.items():
            trusted &= posterior.trusted
            for warning in posterior.warnings:
                print(f"{event.name}, {galaxy}: {warning}", file=sys.stderr)
        for solution, (M, DL) in published.items():
            ours, older = (result.solutions[solution] if solution else result for result in results.values())
            label = f"{event.name}, {solution}" if solution else event.name
            rows.append([label, M, interval(ours, "M"), interval(older, "M"), DL, interval(ours, "DL")])
        if more := further_results(results[GALAXIES[0]]):
            further.append([event.name, more])
    text = table(["Event", "M/M☉, published", "ours", f"under `{GALAXIES[1]}`", "DL/kpc, published", "ours"], rows)
    print(text, table(["Event", "Further results"], further), sep="\n\n")
    if not trusted:
        print("a run did not converge, so the page was left as it is", file=sys.stderr)
        return 3
    if write:
        write_tables(PAGE, {"tables": text})
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
