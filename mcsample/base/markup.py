"""The LaTeX that a model may hold: accents and plain mathematics. All else is printed as it stands."""

import re

from mcsample.base.escaping import latex_text

_MATHEMATICS = frozenset(
    re.findall(
        r"\w+",
        """
        alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi varpi rho varrho
        sigma varsigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega
        odot oplus otimes star ast bullet circ dagger prime ell hbar infty partial nabla parallel perp mid
        pm mp times cdot div sim simeq approx propto equiv ne neq le leq ge geq ll gg lesssim gtrsim in to rightarrow
        leftarrow ldots cdots dots langle rangle lbrace rbrace vert left right sum prod int frac sqrt quad
        log lg ln exp sin cos tan min max deg hat widehat bar overline tilde widetilde vec dot ddot
        mathrm mathit mathbf mathsf mathtt mathcal mathbb boldsymbol text textrm rm it bf cal
        """,
    )
)
# TeX reads ^^5c as a backslash, so two carets never pass.
_FORMULA = re.compile(r"(?:\\[A-Za-z]++|\\[,;:! %|]|\^(?!\^)|[\w .,;:!?'+*/=<>|()\[\]{}~-])++")
_LETTER = r"(?:[A-Za-z]|\\[ij](?![A-Za-z]))"
_PIECE = re.compile(
    rf"""
    (?P<kept>
        \\ (?: ['`^"~=.] | [bcdHkruv](?![A-Za-z]) ) [ ]? (?: {_LETTER} | \{{ {_LETTER}? \}} )  # an accent
      | \\ (?: aa|AA|ae|AE|oe|OE|ss|[ijlLoO]|textendash|textemdash ) (?![A-Za-z])
      | \\ [&%\#_$, ] | ~
    )
    | \$ (?P<formula> [^$]+ ) \$
    | \\[{{}}] | .
    """,
    re.VERBOSE | re.DOTALL,
)
# BibTeX counts a brace even after a backslash.
_BRACES = {"{": r"\textbraceleft{}", "}": r"\textbraceright{}"}


def is_plain_mathematics(formula: str) -> bool:
    """Whether ``formula`` may stand between dollar signs."""
    commands = set(re.findall(r"\\([A-Za-z]+)", formula))
    return bool(_FORMULA.fullmatch(formula)) and commands <= _MATHEMATICS and not unpaired_braces(list(formula))


def latex_markup(text: str) -> str:
    """``text`` for LaTeX or BibTeX, with its accents, its paired braces and its plain mathematics kept."""
    found = list(_PIECE.finditer(text))
    unpaired = unpaired_braces([piece[0] for piece in found])
    written = []
    for at, piece in enumerate(found):
        is_group = piece[0] in _BRACES and at not in unpaired
        if is_group or piece["kept"] or is_plain_mathematics(piece["formula"] or ""):
            written.append(piece[0])
        else:
            literal = piece[0][1] if piece[0] in (r"\{", r"\}") else piece[0]
            written += [_BRACES.get(character) or latex_text(character) for character in literal]
    return "".join(written)


def unpaired_braces(pieces: list[str]) -> set[int]:
    """Their places among ``pieces``."""
    opened, stray = [], []
    for at, piece in enumerate(pieces):
        if piece == "{":
            opened.append(at)
        elif piece == "}" and opened:
            opened.pop()
        elif piece == "}":
            stray.append(at)
    return {*opened, *stray}
