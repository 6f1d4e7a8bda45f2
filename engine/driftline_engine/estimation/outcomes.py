"""What an estimator reports of one number."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    value: float
    standard_error: float | None
    interval: tuple[float, float] | None
