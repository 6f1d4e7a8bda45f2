"""The forms in which a caller may hold a model, a series or a list, as the values that a request takes."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel

from driftline.errors import DriftlineError
from driftline.schema.base import Result
from driftline.schema.datasets import Dataset
from driftline.schema.models import Model
from driftline.schema.series import Series
from driftline.schema.stored import StoredModel

SeriesLike = Series | Dataset | Mapping[str, Any] | str
"""A series, or a dataset of one column, or its id."""
ModelLike = Model | StoredModel | Result | Mapping[str, Any] | str
"""A model, its id, or an estimate that holds one."""


def as_model(model: object) -> Any:
    """An estimate may be the SDK's result, or the JSON of one."""
    if fits := _field(model, "fits"):
        choices = ", ".join(f"{_field(fit, 'model_id')} ({_field(fit, 'name')})" for fit in fits)
        raise DriftlineError(f"A comparison holds a model for each of its `fits`. Give one of them: {choices}.")
    return _field(model, "model") or model


def as_series(series: SeriesLike) -> BaseModel | Mapping[str, Any]:
    if isinstance(series, Dataset | str):
        series = {"dataset": series}
    if not isinstance(series, BaseModel | Mapping):
        raise DriftlineError(
            f"A {type(series).__name__} is not a series. Pass `client.upload(...)` of a file or a pandas or Polars "
            'object, or decimal rates as {"values": ..., "dates": ...} or {"values": ..., "dt": ...}.'
        )
    if isinstance(series, Mapping) and isinstance(dataset := series.get("dataset"), Dataset):
        return {**series, "dataset": dataset.id}
    return series


def as_list(items: object) -> list[Any]:
    """One item stands for a list of it, and is not taken apart into its letters or its keys."""
    is_one = isinstance(items, str | Mapping | BaseModel) or not isinstance(items, Iterable)
    return [items] if is_one else list(items)  # type: ignore[call-overload]


def _field(holder: object, name: str) -> Any:
    return holder.get(name) if isinstance(holder, Mapping) else getattr(holder, name, None)
