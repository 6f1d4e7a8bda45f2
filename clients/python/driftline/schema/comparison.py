"""Several families fitted to one history, ranked and tested against each other."""

from datetime import date
from typing import Annotated, Self

from pydantic import Field, model_validator

from driftline.schema.base import Open, Result
from driftline.schema.likelihood import Candidate, FitOptions, LikelihoodResult
from driftline.schema.problems import Problem


class NamedCandidate(Candidate):
    name: str | None = Field(default=None, min_length=1, max_length=60)
    """What the result calls it; the family's name by default."""


class ComparisonRequest(FitOptions):
    families: list[Annotated[str, Field(max_length=60)] | NamedCandidate] = Field(min_length=1, max_length=30)
    """Names of families, or objects for formulas and for fixed parameters."""
    holdout: Annotated[float, Field(strict=True, gt=0, lt=1)] | date | None = None
    """The last share of the observations, or those from a date on: left out of the fits, and then scored."""

    def candidates(self) -> dict[str, NamedCandidate]:
        """By name, in the order given."""
        listed = [NamedCandidate(family=one) if isinstance(one, str) else one for one in self.families]
        return {one.name or one.family: one for one in listed}

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        if len(self.candidates()) < len(self.families):
            raise ValueError("A family is listed twice. Remove one, or give each its own `name`.")
        return self


class HoldoutScore(Open):
    observations: int
    log_likelihood: float
    """Of the held-out steps, each given the rate before it, under the parameters fitted to the earlier ones."""


class ComparedFit(LikelihoodResult):
    name: str
    holdout: HoldoutScore | None = None
    """With `holdout`. Null too if the fit makes a held-out step impossible, and then a warning says so."""


class FailedFit(Open):
    name: str
    family: str
    error: Problem


class LikelihoodRatio(Open):
    restricted: str
    general: str
    statistic: float
    """Twice the gain in log-likelihood."""
    degrees_of_freedom: int
    p_value: float
    """From the chi-square law. Small where the data reject `restricted`."""
    regular: bool
    """False where the restriction is on a bound or leaves a parameter undetermined: `p_value` is then only a guide."""


class Best(Open):
    """The names of the winners."""

    aic: str
    bic: str
    holdout: str | None = None


class ComparisonResult(Result):
    fits: list[ComparedFit]
    """By BIC, best first. Fits whose likelihood cannot be trusted come last, and a warning names them."""
    failures: list[FailedFit]
    likelihood_ratios: list[LikelihoodRatio]
    best: Best
