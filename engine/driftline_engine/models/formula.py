"""Formulas: parsed against a whitelist into a small tree, evaluated by NumPy, differentiated exactly.

Python's parser supplies the grammar. Nothing is ever compiled or passed to eval.
"""

import ast
import math
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from driftline_engine.arrays import FloatArray
from driftline_engine.errors import InputError

MAX_LENGTH = 2000
MAX_DEPTH = 60

FUNCTIONS = ("exp", "log", "sqrt", "abs", "tanh", "min", "max")

_OPERATORS: dict[type[ast.AST], str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_UFUNCS: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power,
    "exp": np.exp, "log": np.log, "sqrt": np.sqrt, "abs": np.abs, "tanh": np.tanh,
    "min": np.minimum, "max": np.maximum, "sign": np.sign,
}  # fmt: skip

Values = Mapping[str, float | FloatArray]


@dataclass(frozen=True)
class Formula:
    """A number, a name, or an operation on `operands`."""

    head: str | float
    operands: tuple["Formula", ...] = ()

    def __call__(self, values: Values) -> FloatArray:
        """Evaluate with broadcasting. Outside its domain a formula gives NaN or an infinity, silently."""
        with np.errstate(all="ignore"):
            return np.asarray(self._evaluate(values), dtype=np.float64)

    def _evaluate(self, values: Values) -> Any:
        if not isinstance(self.head, str):
            return self.head
        if not self.operands:
            return values[self.head]
        return _UFUNCS[self.head](*[operand._evaluate(values) for operand in self.operands])

    @cached_property
    def names(self) -> frozenset[str]:
        """The variables and parameters that it uses."""
        if self.operands:
            return frozenset().union(*(operand.names for operand in self.operands))
        return frozenset({self.head} if isinstance(self.head, str) else ())

    @cached_property
    def smooth(self) -> bool:
        return self.head not in ("abs", "min", "max", "sign") and all(operand.smooth for operand in self.operands)

    def bind(self, values: Mapping[str, "float | Formula"]) -> "Formula":
        """Replace names, and fold what becomes constant. A term with a zero coefficient drops out."""
        if self.operands:
            return combine(str(self.head), *(operand.bind(values) for operand in self.operands))
        return _as_formula(values[self.head]) if isinstance(self.head, str) and self.head in values else self

    def derivative(self, name: str) -> "Formula":
        if name not in self.names:
            return Formula(0.0)
        if not self.operands:
            return Formula(1.0)
        inner, outer = self.operands[0], self.operands[-1]
        d_inner = inner.derivative(name)
        d_outer = outer.derivative(name) if len(self.operands) == 2 else d_inner
        match self.head:
            case "+" | "-":
                return combine(self.head, d_inner, d_outer)
            case "*":
                return d_inner * outer + inner * d_outer
            case "/":
                return (d_inner - self * d_outer) / outer
            case "**":
                return outer * inner ** (outer - 1.0) * d_inner + self * combine("log", inner) * d_outer
            case "exp":
                return self * d_inner
            case "log":
                return d_inner / inner
            case "sqrt":
                return d_inner / (self * 2.0)
            case "tanh":
                return (Formula(1.0) - self * self) * d_inner
            case "abs":
                return combine("sign", inner) * d_inner
            case "min" | "max":
                lean = combine("sign", inner - outer if self.head == "max" else outer - inner)
                return (d_inner * (lean + 1.0) + d_outer * (Formula(1.0) - lean)) * 0.5
            case _:
                return Formula(0.0)  # sign, away from its jump

    def __add__(self, other: "Formula | float") -> "Formula":
        return combine("+", self, _as_formula(other))

    def __sub__(self, other: "Formula | float") -> "Formula":
        return combine("-", self, _as_formula(other))

    def __mul__(self, other: "Formula | float") -> "Formula":
        return combine("*", self, _as_formula(other))

    def __truediv__(self, other: "Formula | float") -> "Formula":
        return combine("/", self, _as_formula(other))

    def __pow__(self, other: "Formula | float") -> "Formula":
        return combine("**", self, _as_formula(other))


def _as_formula(value: Formula | float) -> Formula:
    return value if isinstance(value, Formula) else Formula(float(value))


def combine(operation: str, *operands: Formula) -> Formula:
    """Apply an operation, simplifying where an operand is 0 or 1, or all are numbers."""
    combined = Formula(operation, operands)
    if not combined.names:
        return Formula(float(combined({})))
    first, last = operands[0], operands[-1]
    match operation, first.head, last.head:
        case ("+", 0.0, _) | ("*", 1.0, _):
            return last
        case ("+" | "-", _, 0.0) | ("*" | "/" | "**", _, 1.0):
            return first
        case ("*" | "/", 0.0, _) | ("*", _, 0.0):
            return Formula(0.0)
        case ("**", _, 0.0):
            return Formula(1.0)
    return combined


def parse(text: str, names: Collection[str]) -> Formula:
    """Read a formula that may use only `names`, numbers, arithmetic and FUNCTIONS."""
    if len(text) > MAX_LENGTH:
        raise _refusal(f"it has {len(text)} characters. Shorten it to {MAX_LENGTH} or fewer")
    if "#" in text:
        raise _refusal("'#' has no meaning here. Remove it")
    if re.search(r"\blambda\b", text):
        raise _refusal("'lambda' is a reserved word. Call the parameter 'lam'")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.replace("−", "-").split()), mode="eval")
    except SyntaxError as error:
        place = f" near character {error.offset}" if error.offset else ""
        raise _refusal(f"{error.msg}{place}. Write arithmetic such as 'kappa*(theta - r)'") from None
    except (ValueError, RecursionError, MemoryError):
        raise _refusal("it is not plain arithmetic. Write something such as 'kappa*(theta - r)'") from None
    return _translate(tree.body, names, depth=0)


def _translate(node: ast.expr, names: Collection[str], depth: int) -> Formula:
    if depth > MAX_DEPTH:
        raise _refusal(f"it nests more than {MAX_DEPTH} operations deep. Simplify it")

    def inside(child: ast.expr) -> Formula:
        return _translate(child, names, depth + 1)

    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            if abs(number) > 1e300 or math.isnan(number):
                raise _refusal("a number in it is too large. Keep numbers under 1e300")
            return Formula(float(number))
        case ast.Name(id=name) if name in names:
            return Formula(name)
        case ast.Name(id=name):
            raise _refusal(f"'{name}' is unknown. Use {', '.join(sorted(names))}, or give '{name}' in `parameters`")
        case ast.UnaryOp(op=ast.UAdd()):
            return inside(node.operand)
        case ast.UnaryOp(op=ast.USub()):
            return inside(node.operand) * -1.0
        case ast.Call(func=ast.Name(id="ln")):
            raise _refusal("'ln' is unknown. Write 'log' for the natural logarithm")
        case ast.BinOp(op=ast.BitXor()):
            raise _refusal("'^' is not a power. Write '**'")
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return combine(_OPERATORS[type(node.op)], inside(node.left), inside(node.right))
        case ast.Call(func=ast.Name(id="min" | "max" as function), args=arguments, keywords=[]):
            if not 2 <= len(arguments) <= 8:
                raise _refusal(f"{function} takes 2 to 8 arguments. Write {function}(a, b)")
            return reduce(lambda left, right: combine(function, left, right), map(inside, arguments))
        case ast.Call(func=ast.Name(id=function), args=arguments, keywords=[]) if function in FUNCTIONS:
            if len(arguments) != 1:
                raise _refusal(f"{function} takes one argument. Write {function}(x)")
            return combine(function, inside(arguments[0]))
    allowed = f"Use numbers, names, + - * / ** and {', '.join(FUNCTIONS)}"
    raise _refusal(f"{_describe(node)} is not allowed. {allowed}")


def _describe(node: ast.expr) -> str:
    try:
        return repr(ast.unparse(node)[:40])
    except (RecursionError, ValueError):
        return "a part of it"


def _refusal(reason: str) -> InputError:
    return InputError("invalid_formula", f"The formula cannot be read: {reason}.")
