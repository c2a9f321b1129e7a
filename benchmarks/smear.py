"""Time the smearing of a 100 × 100 map onto a 60 × 60 grid, and measure its error against a direct average.

Run as: python benchmarks/smear.py
"""

import time

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from mcsample import EfficiencyMap, Event, infer, smear
from mcsample.priors.stars.orbits import Orbits

CHECKED_POINTS = 40


def main() -> None:
    s, q = np.geomspace(0.1, 10, 100), np.geomspace(1e-6, 1e-2, 100)
    # The hard case: a map of zeros and ones that is cut off while it is still 1.
    source = EfficiencyMap(s, q, np.abs(np.log10(s))[:, None] < 0.3 * (np.log10(q) + 5.5))
    direct = RegularGridInterpolator((np.log10(s), np.log10(q)), source.efficiency, bounds_error=False, fill_value=0)
    event = Event(l=0.5, b=-5.18, source={"population": "bulge", "distance": 11.0}, observed={"tE": 97.4})
    started = time.perf_counter()
    posterior = infer(event, "dominik2006", method="importance", ess=200_000, seed=1, progress=False)
    print(f"posterior: {len(posterior.weights):,} draws in {time.perf_counter() - started:.2f} s")
    other = infer(event, "dominik2006", method="importance", ess=1_000_000, seed=2, progress=False)

    rng = np.random.default_rng(3)
    print(f"orbits     wall s  CPU s  largest difference at {CHECKED_POINTS} points from independent draws")
    for orbits in ("projected", "circular", "elliptic"):
        wall, cpu = time.perf_counter(), time.process_time()
        smeared = smear(posterior, source, orbits=orbits)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        chi = 1 if orbits == "projected" else Orbits.from_spec(orbits).draw(rng, len(other.weights))
        differences = []
        for i, j in rng.choice(np.argwhere(smeared.efficiency > 0.05), CHECKED_POINTS, replace=False):
            points = np.log10(chi * smeared.separations[i] / other["rE"]), np.log10(smeared.masses[j] / other["M"])
            differences.append(abs(direct(points) @ other.weights - smeared.efficiency[i, j]))
        print(f"{orbits:<10} {wall:6.2f} {cpu:6.2f}  {max(differences):.4f}")


if __name__ == "__main__":
    main()
