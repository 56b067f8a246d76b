"""The figures of one run, and the limits that they are held to.

A limit on a ratio lies about a fifth beyond the measured figure, and one on a time about half.
"""

from collections import defaultdict

#: By work and then by side: seconds per unit of work, or another measured number.
FIGURES = defaultdict(dict)
_ROWS = []
#: The machine's speed drifts, so a figure has fallen only if it is past its limit by this factor.
_CLEARLY = 1.25
FALLEN = "FALLEN"


def _verdict(value, least, most):
    if least is None and most is None:
        return ""
    excess = least / value if most is None else value / most
    verdict = "met" if excess <= 1 else "near" if excess <= _CLEARLY else FALLEN
    return f"{'>=' if most is None else '<='} {least or most:,g}  {verdict}"


def ratio(work, over, under="ours", *, least=None, most=None):
    """Reports the best side whose name starts with `over`, divided by the side `under`."""

    def row():
        sides = FIGURES[work]
        best = min((side for side in sides if side.startswith(over)), key=sides.get, default=None)
        if best and under in sides:
            value = sides[best] / sides[under]
            detail = f"{best} {sides[best]:.3g} / {under} {sides[under]:.3g}"
            return (
                work,
                detail,
                f"{value:,.0f}" if value > 100 else f"{value:.3g}",
                _verdict(value, least, most),
            )

    _ROWS.append(row)


def bound(work, side, *, most):
    def row():
        if side in FIGURES[work]:
            return (
                work,
                side,
                f"{FIGURES[work][side]:.3g}",
                _verdict(FIGURES[work][side], None, most),
            )

    _ROWS.append(row)


def report():
    rows = [
        ("work", "measured (seconds per unit, unless named)", "figure", "limit"),
        *filter(None, (row() for row in _ROWS)),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        f"{a:{widths[0]}}  {b:{widths[1]}}  {c:>{widths[2]}}  {d}".rstrip() for a, b, c, d in rows
    ]
