"""Work out the columns of mcsample/base/bands.toml that come from a band's passband, and the Sun's magnitude in each.

    pip install speclite==1.0.0 astro-sedpy==0.4.1
    python benchmarks/derive_bands.py

The Sun is Kurucz's model, which none of the table's colour relations was fitted to, so it tests them.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator
from sedpy import observate, reference_spectra
from speclite import filters

SEDPY = {"V": "bessell_V", "I": "bessell_I", "J": "twomass_J", "H": "twomass_H", "K": "twomass_Ks"}
SEDPY |= {f"F{n}": f"roman_wfi_f{n}" for n in ("062", "087", "106", "129", "146", "158", "184", "213")}
SEDPY |= {f"F{n}W": f"wfc3_{'uvis' if n > 200 else 'ir'}_f{n}w" for n in (555, 606, 814, 110, 125, 160)}
SEDPY |= {f"F{n}W": f"jwst_f{n}w" for n in ("090", "115", "150", "200")}
SPECLITE = {band: f"gaiadr3-{band}" for band in ("G", "BP", "RP")}
SPECLITE |= {f"sdss_{band}": f"sdss2010-{band}" for band in "ugriz"}
SPECLITE |= {f"lsst_{band}": f"lsst2023-{band}" for band in "ugrizy"}
SPECLITE |= {f"euclid_{band}": f"Euclid-{band}" for band in ("VIS", "Y", "J", "H")}
# The bulge's A / A_I by Å, from V to Ks as in the table. Bluer than V it has the shape of Wang & Chen's (2019) law.
LAW = {3720: 2.77, 4790: 2.15, 5490: 1.82, 8060: 1.0, 12400: 0.408, 16640: 0.229, 21640: 0.141}
THICKNESSES = (1, 2, 4, 8)  # A_I


def passband(band: str) -> tuple[np.ndarray, np.ndarray]:
    """Wavelengths in Å, and the share of the photons that each counts for in a flat spectrum."""
    if band in SEDPY:
        curve = observate.Filter(SEDPY[band])
        wavelength, response = curve.wavelength, curve.transmission
    else:
        curve = filters.load_filter(SPECLITE[band])
        wavelength, response = curve.wavelength, curve.response
    grid = np.linspace(wavelength[0], wavelength[-1], 4000)
    return grid, np.interp(grid, wavelength, response) * grid


def ab_magnitude(band: str, spectrum: np.ndarray) -> float:
    wavelength, weight = passband(band)
    return -2.5 * np.log10(weight @ np.interp(wavelength, *spectrum.T) / (weight @ (0.10885 / wavelength**2)))


def dimming(band: str, A_I: float, kelvin: float) -> float:
    """A / A_I, for a black body."""
    wavelength, weight = passband(band)
    weight = weight / wavelength**5 / np.expm1(1.4388e8 / (wavelength * kelvin))
    ratio = np.exp(PchipInterpolator(np.log(list(LAW)), np.log(list(LAW.values())))(np.log(wavelength)))
    return -2.5 * np.log10(np.average(10 ** (-0.4 * A_I * ratio), weights=weight)) / A_I


def main() -> None:
    print("band, AB − Vega, pivot in nm, A / A_I, its scatter by star, the Sun's absolute AB magnitude")
    for band in (*SEDPY, *SPECLITE):
        wavelength, weight = passband(band)
        pivot = np.sqrt(weight.sum() / (weight @ wavelength**-2.0)) / 10
        ratios = [float(f"{dimming(band, A_I, 4700):.3g}") for A_I in THICKNESSES]
        by_star = np.log(dimming(band, 2, 5800) / dimming(band, 2, 3300)) / 2
        vega, sun = (ab_magnitude(band, each) for each in (reference_spectra.vega, reference_spectra.solar))
        print(f"{band}, {vega:.3f}, {pivot:.0f}, {ratios}, {by_star:.2f}, {sun:.3f}")


if __name__ == "__main__":
    main()
