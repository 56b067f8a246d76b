"""The figures of one run, and the targets that they are set against."""

from collections import defaultdict

#: By work and then by side: seconds per unit of work, or another measured number.
FIGURES = defaultdict(dict)
_ROWS = []


def _verdict(value, least, most):
    if least is None and most is None:
        return ""
    met = value >= least if most is None else value <= most
    return f"{'>=' if most is None else '<='} {least or most:,g}  {'met' if met else 'MISSED'}"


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
        ("work", "measured (seconds per unit, unless named)", "figure", "target"),
        *filter(None, (row() for row in _ROWS)),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        f"{a:{widths[0]}}  {b:{widths[1]}}  {c:>{widths[2]}}  {d}".rstrip() for a, b, c, d in rows
    ]
