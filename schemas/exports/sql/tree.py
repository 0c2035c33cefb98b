"""From the text of an expression to a small tree of our own. Whatever has no place in that tree is refused."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any

from suffisa.schemas.exports.sql.functions import COMPARISONS, FUNCTIONS, MONTHS_IN, Type

CHOICES = ("coalesce", "least", "greatest")
"""They give one of their arguments."""
_AS_THEY_ARE = (*FUNCTIONS, *COMPARISONS, *CHOICES, "and", "or", "nullif")
_OTHER_NAMES = """and or not in when then else between like case from interval is cast if iif ifnull isnull nvl power
ceiling log10 substr instr strpos position char_length make_date strftime strptime decimal numeric varchar char"""
"""What else may stand before a bracket."""
_DEEPEST = 100
_OF_THE_CLOCK = re.compile(r"current_?(date|time\w*)|now|today|getdate|sysdate|localtime\w*|\w*_timestamp|utc\w+")
_QUOTES = "a header goes in \"double quotes\", and a text in 'single' ones"


@dataclass(frozen=True)
class Role:
    """What a header is to its expression."""

    is_term: bool = False
    """Whether it is of the result's own kind: the result is it, a multiple of it, or a sum with it."""
    constants: tuple[float, ...] = ()
    """Those by which it is multiplied, as 0.01 in `degree / 100`."""
    next_to: tuple[float, ...] = ()
    """Those of them that no other header parts from it."""
    others: tuple[str, ...] = ()
    """The headers by which it is multiplied or divided."""
    beside: tuple[float, ...] = ()
    """The constants to which it is added, or with which it is compared."""
    is_compared: bool = False


@dataclass(frozen=True)
class Node:
    name: str
    """`header`, `number`, `text`, `flag`, `null`, `case`, `cast`, `is_null`, or that of a function."""
    arguments: tuple["Node", ...] = ()
    """Those of `case` are each condition with its result, and then what holds otherwise."""
    value: Any = None
    role: Role = Role()


NULL = Node("null")


@lru_cache(maxsize=1024)
def tree_of(text: str) -> Node:
    """Raises a ValueError with the cause."""
    # It takes a fifth of a second to load, and most closings have no expression.
    from sqlglot import Dialect, TokenType, exp
    from sqlglot.errors import SqlglotError

    try:
        dialect = Dialect.get_or_raise("duckdb")
        tokens = dialect.tokenize(text)
        for token in (token for token in tokens if token.token_type == TokenType.ALTER):
            token.token_type = TokenType.VAR  # It is the German for age.
        for token, after in pairwise(tokens):
            if token.token_type == TokenType.DECIMAL and after.text != "(":
                token.token_type = TokenType.DOUBLE  # The parser would round it to three digits.
        _refuse_per_cent_signs(tokens)
        # Python's own limit will not do, since any library in the process may raise it.
        if max(accumulate((token.text == "(") - (token.text == ")") for token in tokens), default=0) > _DEEPEST:
            raise RecursionError
        parsed = [each for each in dialect.parser().parse_into(exp.Condition, tokens, text) if each]
        if len(parsed) != 1:
            raise ValueError("is not one expression")
        tree = _node(parsed[0])
        if _depth(tree) > _DEEPEST:
            raise RecursionError
    except SqlglotError as error:
        if re.search(r"(?i)\bselect\b", text):
            raise ValueError("has a subquery; an expression works on its own row, so use [[lookups]]") from error
        near = next((each.get("highlight") for each in getattr(error, "errors", ())), None)
        advice = f"check the arguments of its functions, and that {_QUOTES}"
        raise ValueError(
            _unlisted(text) or f"is no SQL expression{f', near {near!r}' if near else ''}; {advice}"
        ) from error
    except _Unknown as error:
        raise ValueError(_unlisted(text) or str(error)) from error
    except RecursionError as error:
        raise ValueError("is nested too deeply") from error
    return tree


class _Unknown(ValueError):
    """sqlglot has its own name for such a part, which the user may never have written."""


def _unlisted(text: str) -> str | None:
    """The cause, if the text calls a function that we do not have."""
    called = re.findall(r"(\w+)\s*\(", re.sub(r"\"[^\"]*\"|'[^']*'", "", text))
    known = {*_AS_THEY_ARE, *_OTHER_NAMES.split()}
    name = next((name for name in called if not {name.lower(), name.lower().replace("_", "")} & known), None)
    return name and f"has {name}, which is none of the functions that work on one row; the manual lists these"


def _refuse_per_cent_signs(tokens: list[Any]) -> None:
    """`102% + 500` is a remainder in SQL."""
    for number, sign, after in zip(tokens, tokens[1:], [*tokens[2:], None], strict=False):
        is_attached = sign.text == "%" and number.text[-1:].isdigit() and sign.start == number.end + 1
        if is_attached and number.token_type.name == "NUMBER" and (after is None or after.text in ("+", "-", ")", "*")):
            raise ValueError(f"has {number.text}%, and % is the remainder in SQL; write {number.text} / 100")


def _depth(node: Node) -> int:
    return 1 + max(map(_depth, node.arguments), default=0)


def _node(parsed: Any) -> Node:
    _refuse_other_rows(parsed)
    parts = parsed.args
    match parsed.key:
        case "paren":
            return _node(parsed.this)
        case "column" if not parsed.table and parsed.this.key == "identifier":
            if not parsed.this.quoted and parsed.name.lower() in ("sysdate", "now", "today"):
                raise ValueError(f"asks for the current time; write the date out, or quote the header {parsed.name}")
            return Node("header", value=parsed.name)
        case "literal":
            return Node("text", value=parsed.this) if parsed.is_string else Node("number", value=float(parsed.this))
        case "var":
            return Node("text", value=parsed.name)
        case "boolean":
            return Node("flag", value=bool(parsed.this))
        case "null":
            return NULL
        case "case":
            return _case(parts.get("this"), parts["ifs"], parts.get("default"))
        case "if":
            return _case(None, [parsed], parts.get("false"))
        case "is" if parsed.expression.key == "null":
            return _negated(Node("is_null", (_node(parsed.this),)), parsed)
        case "is":
            return _negated(Node("nullsafeeq", (_node(parsed.this), _node(parsed.expression))), parsed)
        case "in" if parts.get("expressions"):
            return Node("in", tuple(map(_node, [parsed.this, *parsed.expressions])))
        case "between" if not parts.get("symmetric"):
            value, low, high = (_node(parts[name]) for name in ("this", "low", "high"))
            return Node("and", (Node("gte", (value, low)), Node("lte", (value, high))))
        case "cast":
            return _cast(_node(parsed.this), parsed.to)
        case "add" | "sub" | "dateadd" if parsed.expression.key == "interval":
            return _with_interval(_node(parsed.this), parsed.expression, backwards=parsed.key == "sub")
        case "anonymous" if parsed.name.lower() == "dateadd" and len(parsed.expressions) == 3:
            unit, count, day = parsed.expressions
            return Node("dateadd", (_node(day), _node(count), Node("text", value=unit.name)))
    return _negated(_call(parsed), parsed)


def _refuse_other_rows(parsed: Any) -> None:
    from sqlglot import exp

    if isinstance(parsed, exp.Query | exp.Table | exp.Exists) or parsed.args.get("query"):
        raise ValueError("has a subquery; an expression works on its own row, so use [[lookups]]")
    if isinstance(parsed, exp.Window):
        raise ValueError("has a window; an expression works on its own row, so use a lookup with `sum`")
    if isinstance(parsed, exp.AggFunc):
        advice = "use LEAST or GREATEST within a row, or a lookup with `sum`"
        raise ValueError(f"has the aggregate {parsed.sql_name()}; an expression works on its own row, so {advice}")
    if _OF_THE_CLOCK.fullmatch(_name(parsed)):
        raise ValueError("asks for the current time, with which a run could not be repeated; write the date out")


def _name(parsed: Any) -> str:
    side = {"LEADING": "l", "TRAILING": "r"}.get(str(parsed.args.get("position")), "")
    match parsed.key:
        case "anonymous":
            return {"isnull": "coalesce"}.get(name := str(parsed.name).lower(), name)
        case "trim":
            return f"{side}trim"
        case "pad":
            return "lpad" if parsed.args["is_left"] else "rpad"
    return str(parsed.key)


def _call(parsed: Any) -> Node:
    from sqlglot import exp

    name = _name(parsed)
    written = name.upper()
    if name not in _AS_THEY_ARE:
        hint = f"; {_QUOTES}" if name in ("alias", "column", "dot") else ""
        raise _Unknown(f"has a part that is none of the functions and operators that work on one row{hint}")
    given = (parsed.args.get(key) for key in parsed.arg_types if (parsed.key, key) != ("anonymous", "this"))
    flat = (each for part in given for each in (part if isinstance(part, list) else [part]))
    arguments = tuple(_node(each) for each in flat if isinstance(each, exp.Expr))
    if function := FUNCTIONS.get(name):
        most = len(arguments) if function.repeats else len(function.takes)
        if not len(function.takes) - function.optional <= len(arguments) <= most:
            raise ValueError(f"has {written} with too few or too many arguments")
        if any(each.name != "text" for each, kind in zip(arguments, function.takes, strict=False) if kind == "word"):
            raise ValueError(f"has {written}, whose unit or pattern must be written out in single quotes")
    elif name == "coalesce" and parsed.key == "anonymous" and len(arguments) != 2:
        raise ValueError(f"has {written}; write IS NULL, or COALESCE")
    return Node(name, arguments)


def _negated(node: Node, parsed: Any) -> Node:
    return Node("not", (node,)) if parsed.args.get("negate") else node


def _case(compared: Any, branches: list[Any], otherwise: Any) -> Node:
    arguments = []
    for branch in branches:
        condition = _node(branch.this)
        arguments.append(Node("eq", (_node(compared), condition)) if compared else condition)
        arguments.append(_node(branch.args["true"]))
    return Node("case", (*arguments, _node(otherwise) if otherwise else NULL))


def _cast(value: Node, to: Any) -> Node:
    from sqlglot import exp

    kinds: dict[Type, Any] = {
        "number": exp.DataType.NUMERIC_TYPES,
        "text": exp.DataType.TEXT_TYPES,
        "date": exp.DataType.TEMPORAL_TYPES,
        "flag": {exp.DataType.Type.BOOLEAN},
    }
    kind = next((kind for kind, types in kinds.items() if to.this in types), None)
    if kind is None:
        raise _Unknown("casts to a type that is no number, text, date or flag")
    cast = Node("cast", (value,), kind)
    if to.this in exp.DataType.INTEGER_TYPES:
        return Node("whole", (cast,))
    sizes = [Node("number", value=float(each.name)) for each in to.expressions if each.name.isdigit()]
    if sizes and kind == "text":
        return Node("left", (cast, sizes[0]))
    return Node("round", (cast, *sizes[1:2])) if to.this == exp.DataType.Type.DECIMAL and sizes else cast


def _with_interval(day: Node, interval: Any, backwards: bool) -> Node:
    """INTERVAL '1 year 2 months 3 days' is two steps: 14 months, and then the days."""
    if interval.args.get("unit"):
        steps = [(_node(interval.this), interval.args["unit"].name)]
    elif re.fullmatch(r"(\s*-?\d+\s*[a-zA-Z]+)+\s*", interval.this.name):
        pairs = re.findall(r"(-?\d+)\s*([a-zA-Z]+)", interval.this.name)
        months = sum(float(count) * MONTHS_IN.get(unit.lower().removesuffix("s"), 0) for count, unit in pairs)
        others = [(float(count), unit) for count, unit in pairs if unit.lower().removesuffix("s") not in MONTHS_IN]
        steps = [(Node("number", value=count), unit) for count, unit in ((months, "month"), *others)]
    else:
        raise ValueError("has an interval with no unit; write it as INTERVAL '3' MONTH")
    for count, unit in steps:
        day = Node("dateadd", (day, Node("neg", (count,)) if backwards else count, Node("text", value=unit)))
    return day
