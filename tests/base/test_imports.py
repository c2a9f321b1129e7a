"""ArviZ's diagnostics load without xarray, and leave the whole library to whoever imports it next."""

import re
import subprocess
import sys
from collections import defaultdict

from support import ROOT

SCRIPT = """
import sys, numpy as np
from mcsample.results.diagnostics import r_hat
values = np.random.default_rng(1).normal(size=(4, 100))
ours = r_hat(values)
assert "xarray" not in sys.modules
import arviz_stats
assert "xarray" in sys.modules
import arviz
assert abs(ours - float(arviz.rhat(values))) < 1e-12
"""


def test_the_lean_copy_is_private():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_run_with_a_progress_bar_loads_no_xarray():
    script = """if True:
        import sys
        from mcsample.cli import main
        sys.stderr.isatty = lambda: True
        assert main("run --l 1 --b -4 --tE 20 --ess 500 --no-check".split()) == 0
        assert "tqdm" in sys.modules and "xarray" not in sys.modules"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_class_name_means_one_thing():
    """A public front may extend the plain class of its own name."""
    homes = defaultdict(list)
    for path in (ROOT / "mcsample").rglob("*.py"):
        for name in re.findall(r"(?m)^class (\w+)\b(?!\(plain\.)", path.read_text(encoding="utf-8")):
            homes[name].append(path.name)
    assert len(homes) > 100
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
