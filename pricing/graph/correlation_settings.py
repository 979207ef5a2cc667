"""What the models of several underlyings assume beyond their quoted correlations."""

from typing import Annotated

from pydantic import Field

from ...market_data.conventions.tables import Table


class CorrelationSettings(Table):
    """`skew` is how far correlations go towards 1 when the underlyings fall by a standard deviation.

    `indices` has, by equity index, the number of shares of each of its members.
    """

    degrees_of_freedom: Annotated[float, Field(ge=2, le=100)] = 5.0
    skew: Annotated[float, Field(ge=-1, le=1)] = 0.25
    indices: dict[str, dict[str, Annotated[float, Field(gt=0)]]] = Field(default_factory=dict)
