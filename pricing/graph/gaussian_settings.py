"""The shape of one currency's multi-factor Gaussian model, which co-terminal swaptions cannot decide."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ...market_data.arrays import Floats
from ...market_data.conventions.tables import Table


class GaussianSettings(Table):
    """The short rate is a sum of factors. `volatilities` are normal; `correlations` the upper triangle, by rows."""

    mean_reversions: Annotated[
        tuple[Annotated[float, Field(ge=-0.1, le=5)], ...], Field(min_length=1, max_length=3)
    ] = (0.03, 0.5)
    volatilities: tuple[Annotated[float, Field(gt=0, le=1)], ...] = (0.01, 0.008)
    correlations: tuple[Annotated[float, Field(gt=-1, lt=1)], ...] = (-0.7,)

    @model_validator(mode="before")
    @classmethod
    def _one_factor_has_no_correlations(cls, given: object) -> object:
        is_one = isinstance(given, dict) and np.size(given.get("mean_reversions", ())) == 1
        return {"correlations": ()} | given if is_one and isinstance(given, dict) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = len(self.mean_reversions)
        for name, wanted in (("volatilities", count), ("correlations", count * (count - 1) // 2)):
            if (given := len(getattr(self, name))) != wanted:
                raise ValueError(f"{count} mean_reversions need {wanted} {name}, not {given}")
        if np.linalg.eigvalsh(self.covariance() / np.outer(self.volatilities, self.volatilities))[0] <= 0:
            raise ValueError("the correlations do not make a positive definite matrix")
        return self

    def covariance(self) -> Floats:
        """Of the factors' moves, a year."""
        upper = np.zeros((count := len(self.volatilities), count))
        upper[np.triu_indices(count, 1)] = self.correlations
        return np.asarray((np.eye(count) + upper + upper.T) * np.outer(self.volatilities, self.volatilities))
