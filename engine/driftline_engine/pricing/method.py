"""How a valuation is to be done."""

from dataclasses import dataclass

from driftline_engine.arrays import BASIS_POINT


@dataclass(frozen=True)
class Method:
    """`type` is auto, closed_form, pde, monte_carlo or lla. The last four fields are for simulation."""

    type: str = "auto"
    tolerance_bp: float = 0.05
    paths: int | None = None
    steps_per_year: int | None = None
    sampling: str = "sobol"
    seed: int = 0

    @property
    def tolerance(self) -> float:
        return self.tolerance_bp * BASIS_POINT
