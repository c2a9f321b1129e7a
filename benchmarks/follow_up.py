"""Print what ``[follow_up]`` predicts for hosts that were later resolved, from their discovery papers alone.

python benchmarks/follow_up.py

The inputs are rows of the NASA Exoplanet Archive's microlensing table (DOI 10.26133/NEA7, October 2025).
"""

import mcsample


def near(value: float, sigma: float) -> dict[str, float]:
    return {"value": value, "sigma": sigma}


_328 = {"l": 359.836, "b": -3.21385, "t0_par": 2455378.7, "follow_up": {"bands": ["K"]}}  # the archive has no dust
EVENTS = {
    "OGLE-2005-BLG-169, Gould et al. 2006": {
        **{"l": 0.67689, "b": -4.74007, "t0_par": 2453491.8758, "companion": {"s": 1.0198, "q": 8.6e-5}},
        "observed": {"tE": 42.27, "thetaE": near(1.0, 0.22)},
        "source": {"angular_radius": near(0.44, 0.04)},
        "dust": {"I": near(1.256, 0.05)},  # of the field, from Bennett et al.'s row
        "follow_up": {"bands": ["I", "H"]},
    },
    "MOA-2009-BLG-319, Miyake et al. 2011": {
        **{"l": 4.20225, "b": -3.01439, "t0_par": 2455006.99, "companion": {"s": 0.97537, "q": 3.95e-4}},
        "observed": {"tE": near(16.57, 0.08), "rho": near(1.929e-3, 1e-5), "piE": {"max": 0.5}},
        "source": {"I0": near(18.66, 0.1), "V-I0": near(0.82, 0.1)},  # the errors are assumed
        "dust": {"I": near(1.16, 0.11)},
        "follow_up": {"bands": ["K"]},
    },
    "MOA-2010-BLG-328, Furusawa et al. 2013, xallarap": {
        **_328,
        "companion": {"s": 1.22, "q": 5.16e-4},
        "observed": {"tE": near(61.8, 0.3), "thetaE": near(0.68, 0.04)},
        "source": {"I0": near(17.63, 0.04), "V-I0": near(0.7, 0.1)},
    },
    "the same, parallax": {
        **_328,
        "companion": {"s": 1.154, "q": 2.6e-4},
        "observed": {
            **{"tE": near(62.6, 0.6), "thetaE": near(0.98, 0.12)},
            **{"piEN": near(1.01, 0.06), "piEE": near(-0.51, 0.04)},
        },
        "source": {"I0": near(17.66, 0.04), "V-I0": near(0.7, 0.1)},
    },
}

if __name__ == "__main__":
    for name, keys in EVENTS.items():
        posterior = mcsample.infer(mcsample.Event(**keys), method="importance", seed=1)
        print(name)
        for quantity in (
            "mu_rel",
            "mu_hel",
            *(n for n in posterior.names if n.endswith(("_lens", "source", "contrast"))),
        ):
            low, median, high = (posterior.statistics(quantity)[key] for key in ("q16", "q50", "q84"))
            print(f"  {quantity:11} {median:.2f} +{high - median:.2f} -{median - low:.2f}")
