"""The models that the service keeps, and the families that it knows."""

from datetime import datetime

from pydantic import Field

from driftline.schema.base import Notice, Open
from driftline.schema.models import Family, Model


class StoredModel(Open):
    id: str
    """Pass this wherever a request takes `model`."""
    created_at: datetime
    family: str
    model: Model
    job_id: str | None = None
    """The job that estimated or calibrated it."""
    warnings: list[Notice] = Field(default_factory=list)


class Families(Open):
    families: list[Family]
