"""What each header is to its expression, and so whether a constant there has done the work of the header's unit."""

import math
from collections.abc import Iterator
from dataclasses import replace

from suffisa.schemas.cells import units
from suffisa.schemas.exports.sql.functions import COMPARISONS
from suffisa.schemas.exports.sql.tree import CHOICES, Node, Role
from suffisa.schemas.exports.vocabulary import is_of_money

_PER_CENT = units.Unit("%", -2)
_KEEP_THEIR_KIND = ("neg", "abs", "round", "trunc", "floor", "ceil", "cast", "whole", "nullif")


def with_roles(tree: Node, scale: float) -> Node:
    """`scale` is that of the whole expression."""
    return _with_role(tree, Role(is_term=True, constants=(scale,), next_to=(scale,)))


def _with_role(node: Node, role: Role) -> Node:
    if node.name == "header":
        return replace(node, role=role)
    if node.name in ("mul", "div"):
        return _in_product(node, iter(_roles_in_product(node, role)))
    numbers, count = tuple(each.value for each in node.arguments if each.name == "number"), len(node.arguments)
    if node.name in ("add", "sub", *CHOICES):
        roles = [replace(role, beside=(*role.beside, *numbers))] * count
    elif node.name in (*COMPARISONS, "in"):
        roles = [Role(beside=numbers, is_compared=True)] * count
    elif node.name == "case":
        roles = [*[Role(), role] * (count // 2), role]
    else:
        roles = [role if node.name in _KEEP_THEIR_KIND else Role(), *[Role()] * count]
    return replace(node, arguments=tuple(map(_with_role, node.arguments, roles)))


def _factors(node: Node, power: int = 1) -> Iterator[tuple[Node, int]]:
    """The parts of a product from left to right, with −1 for each that divides."""
    if node.name in ("mul", "div"):
        yield from _factors(node.arguments[0], power)
        yield from _factors(node.arguments[1], power if node.name == "mul" else -power)
    else:
        yield node, power


def _in_product(node: Node, roles: Iterator[Role]) -> Node:
    if node.name in ("mul", "div"):
        return replace(node, arguments=tuple(_in_product(each, roles) for each in node.arguments))
    return _with_role(node, next(roles))


def _roles_in_product(product: Node, outer: Role) -> Iterator[Role]:
    parts = list(_factors(product))
    constants = {n: each.value**power for n, (each, power) in enumerate(parts) if each.name == "number" and each.value}
    varying = [n for n in range(len(parts)) if n not in constants]
    for place, (_, power) in enumerate(parts):
        before = max((n for n in varying if n < place), default=-1)
        after = min((n for n in varying if n > place), default=len(parts))
        # In `a / 100 * b` the 100 is a's. In `a * 100 / b` it may be either's.
        near = [
            constant
            for n, constant in constants.items()
            if place < n < after or (before < n < place and (before < 0 or parts[n][1] > 0))
        ]
        is_alone = varying == [place]
        yield Role(
            is_term=outer.is_term and is_alone and power > 0,
            constants=tuple(constant**power for constant in (*outer.constants, *constants.values())),
            next_to=tuple(constant**power for constant in (*near, *outer.next_to * is_alone)),
            others=(*outer.others, *(header for n in varying if n != place for header in headers_in(parts[n][0]))),
        )


def headers_in(node: Node) -> Iterator[str]:
    yield from [node.value] * (node.name == "header")
    for argument in node.arguments:
        yield from headers_in(argument)


def holds_its_unit(header: str, role: Role) -> bool:
    """`"degree (%)" / 100` has done what the per cent sign would do. Raises a ValueError where that is in doubt."""
    unit = units.money_unit(header) or units.rate_unit(header)
    if unit is None:
        # The unit of a title, or of a workbook's per cent format.
        of_title = role.is_term and any(_has(role.constants, exponent) for exponent in (3, 6))
        return of_title or _is_meant_for_it(role, _PER_CENT)
    if _is_meant_for_it(role, unit):
        return True
    if _has_a_multiple(role.constants, unit) or _is_beside_a_bare_figure(role, unit):
        step = f"{'/' if unit.exponent < 0 else '*'} {10 ** abs(unit.exponent)}"
        raise ValueError(
            f"leaves open whether {header} counts as its cells are written, or in {unit.written}; "
            f'write the unit out next to it, as in ("{header}" {step}), and the other constants to suit that'
        )
    return False


def takes_bare_figures(role: Role) -> bool:
    """Whether the expression counts on 70 for 70%, so that a cell with its own sign would be a hundredth of that."""
    has_multiple = _has_a_multiple(role.next_to, _PER_CENT)
    return _is_meant_for_it(role, _PER_CENT) or has_multiple or _is_beside_a_bare_figure(role, _PER_CENT)


def _is_meant_for_it(role: Role, unit: units.Unit) -> bool:
    """The constant stands next to it, or no other header of the product could have that unit."""
    if unit.exponent > 0:
        has_no_rival = not any(map(units.money_unit, role.others))
    else:
        has_no_rival = all(is_of_money(other) and not units.rate_unit(other) for other in role.others)
    return _has(role.next_to, unit.exponent) or (has_no_rival and _has(role.constants, unit.exponent))


def _has(constants: tuple[float, ...], exponent: int) -> bool:
    return any(math.isclose(constant, 10.0**exponent) for constant in constants)


def _has_a_multiple(constants: tuple[float, ...], unit: units.Unit) -> bool:
    """As 1200 is of the 100 of a per cent."""
    times = ((constant / 10.0**unit.exponent) ** math.copysign(1, unit.exponent) for constant in constants)
    return any(each > 0.5 and math.isclose(each, round(each)) for each in times if math.isfinite(each))


def _is_beside_a_bare_figure(role: Role, unit: units.Unit) -> bool:
    """As the 70 in `"degree (%)" >= 70` is, which no share could reach."""
    figures = [abs(figure) for figure in role.beside if figure]
    if unit.exponent > 0:
        return any(figure < 10.0**unit.exponent for figure in figures)
    return any(figure > 1 or (figure == 1 and role.is_compared) for figure in figures)
