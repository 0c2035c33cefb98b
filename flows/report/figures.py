"""Figures as a Swiss reader expects them."""


def money(amount: float | None, decimals: int = 0) -> str:
    """1'234'567.50"""
    if amount is None:
        return "–"
    return f"{round(amount, decimals) + 0.0:,.{decimals}f}".replace(",", "'")


def percent(fraction: float | None, decimals: int = 2) -> str:
    return "–" if fraction is None else f"{round(100 * fraction, decimals) + 0.0:.{decimals}f}%"
