"""SDMX-JSON and JSON-stat, the statistical standards that keep values apart from their dates, as plain records."""

import math
from collections.abc import Iterator
from typing import Any

from driftline_service.readers import limits
from driftline_service.readers.errors import refusal

Fields = dict[str, Any]


def cube_records(node: Fields) -> list[Fields] | None:
    """None where the node is in neither standard."""
    try:
        if "dataSets" in node:
            return list(_sdmx(node))
        if {"dimension", "value"} <= node.keys() and isinstance(node["dimension"], dict):
            return list(_json_stat(node))
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
        raise refusal(
            "unsupported_format",
            "This looks like SDMX-JSON or JSON-stat, but its values do not match its dimensions. "
            "Download it whole, or ask the publisher for CSV.",
        ) from None
    return None


def _sdmx(message: Fields) -> Iterator[Fields]:
    structure = message.get("structure") or message["structures"][0]
    dimensions = structure["dimensions"]
    attributes = structure.get("attributes", {}).get("series", [])
    for dataset in message["dataSets"]:
        for key, series in dataset.get("series", {"": dataset}).items():
            fields = _coded(dimensions.get("series", []), key.split(":") if key else [])
            fields |= _coded(attributes, series.get("attributes", []) if key else [], label="name")
            for at, observation in series.get("observations", {}).items():
                yield fields | _coded(dimensions["observation"], at.split(":")) | {"value": observation[0]}


def _coded(components: list[Fields], positions: list[Any], label: str = "id") -> Fields:
    fields = {}
    for component, position in zip(components, positions, strict=False):
        if position is not None:
            value = component["values"][int(position)]
            fields[str(component["id"])] = value.get(label) or value.get("value") or value.get("name")
    return fields


def _json_stat(cube: Fields) -> Iterator[Fields]:
    names = cube.get("id") or cube["dimension"]["id"]
    codes = {str(name): _categories(cube["dimension"][name]["category"]) for name in names}
    values = cube["value"]
    limits.check_shape(len(values), len(codes))
    size = math.prod(map(len, codes.values()))
    if isinstance(values, list) and len(values) != size:
        raise ValueError
    for position, value in enumerate(values) if isinstance(values, list) else values.items():
        rest, fields = int(position), {}
        for name in reversed(codes):  # the last dimension runs fastest
            rest, at = divmod(rest, len(codes[name]))
            fields[name] = codes[name][at]
        if rest:
            raise ValueError
        yield dict(reversed(fields.items())) | {"value": value}


def _categories(category: Fields) -> list[Any]:
    index = category.get("index") or list(category["label"])
    return sorted(index, key=index.get) if isinstance(index, dict) else list(index)  # type: ignore[arg-type]
