"""From the text of an expression to a small tree of our own. Whatever has no place in that tree is refused."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from suffisa.schemas.exports.sql.functions import COMPARISONS, FUNCTIONS, Type

CHOICES = ("coalesce", "least", "greatest")
"""They give one of their arguments."""
_AS_THEY_ARE = (*FUNCTIONS, *COMPARISONS, *CHOICES, "and", "or", "nullif")
_DEEPEST = 100
_OF_THE_CLOCK = re.compile(r"current_?(date|time\w*)|now|today|getdate|sysdate|localtime\w*|\w*_timestamp|utc\w+")
_QUOTES = "a header goes in \"double quotes\", and a text in 'single' ones"


@dataclass(frozen=True)
class Node:
    name: str
    """`header`, `number`, `text`, `flag`, `null`, `case`, `cast`, `is_null`, or that of a function."""
    arguments: tuple["Node", ...] = ()
    """Those of `case` are each condition with its result, and then what holds otherwise."""
    value: Any = None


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
        raise ValueError(f"is no SQL expression{f', near {near!r}' if near else ''}; {_QUOTES}") from error
    except RecursionError as error:
        raise ValueError("is nested too deeply") from error
    return tree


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
    written = parsed.name if parsed.key == "anonymous" else parsed.sql("duckdb")[:60]
    if name not in _AS_THEY_ARE:
        hint = f"; {_QUOTES}" if name in ("alias", "column", "dot") else ""
        raise ValueError(f"has {written}, which is none of the functions and operators that work on one row{hint}")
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
        raise ValueError(f"casts to {to.sql()}, which is no number, text, date or flag")
    cast = Node("cast", (value,), kind)
    if to.this in exp.DataType.INTEGER_TYPES:
        return Node("whole", (cast,))
    # The parser writes a bare DECIMAL as DECIMAL(18, 3), which is not what the user asked for.
    digits = [float(each.name) for each in to.expressions if kind == "number"]
    return Node("round", (cast, Node("number", value=digits[1]))) if digits[1:] and digits != [18, 3] else cast


def _with_interval(day: Node, interval: Any, backwards: bool) -> Node:
    """INTERVAL '1 year 2 months' is two steps."""
    if interval.args.get("unit"):
        steps = [(_node(interval.this), interval.args["unit"].name)]
    elif re.fullmatch(r"(\s*-?\d+\s*[a-zA-Z]+)+\s*", interval.this.name):
        pairs = re.findall(r"(-?\d+)\s*([a-zA-Z]+)", interval.this.name)
        steps = [(Node("number", value=float(count)), unit) for count, unit in pairs]
    else:
        raise ValueError(f"has {interval.sql()}; write it as INTERVAL '3' MONTH")
    for count, unit in steps:
        day = Node("dateadd", (day, Node("neg", (count,)) if backwards else count, Node("text", value=unit)))
    return day
