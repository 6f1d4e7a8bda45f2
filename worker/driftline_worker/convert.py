"""Between the wire's values and the engine's."""

from collections.abc import Iterable
from dataclasses import asdict

from driftline.schema.base import Notice
from driftline.schema.models import Model
from driftline.schema.series import Series
from driftline_engine import errors, specs
from driftline_engine.models.spec import ModelSpec
from driftline_engine.series import History, SeriesSpec, prepare


def model_spec(model: Model | str) -> ModelSpec:
    if isinstance(model, str):
        raise TypeError("The gateway replaces every model id by its model before a job is queued.")
    return specs.load(ModelSpec, model.model_dump())


def wire_model(spec: ModelSpec) -> Model:
    return Model.model_validate(asdict(spec))


def history(series: Series) -> History:
    return prepare(specs.load(SeriesSpec, series.model_dump()))


def warnings(notices: Iterable[errors.Notice]) -> list[Notice]:
    """In their first order, without repeats."""
    return [Notice(code=notice.code, message=notice.message) for notice in dict.fromkeys(notices)]
