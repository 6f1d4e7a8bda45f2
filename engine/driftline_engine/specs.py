"""Turns JSON-like data into the engine's frozen descriptions, whose fields carry the wire's names.

The gateway (to refuse early) and the worker (to compute) both enter the engine this way, so neither
keeps a translation of its own.
"""

from functools import cache
from typing import Any, TypeVar, cast

from pydantic import TypeAdapter

Spec = TypeVar("Spec")


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def load(kind: type[Spec], data: object) -> Spec:
    """Build the dataclass `kind`, and those nested in it, from data that the schema has already validated."""
    return cast(Spec, _adapter(cast(Any, kind)).validate_python(data))
