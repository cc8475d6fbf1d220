"""The methods of aggregation and their options, for `combine` and for series files alike."""

from itertools import product
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import BeforeValidator, Field, StrictBool, field_validator, model_validator

from ..core.errors import BadInput, suggest
from ..core.time.moments import DAY
from .fields import Duration, Share, Table

_SMOOTHING = {"smooth", "smooth_degree", "smooth_alpha"}
_BY_LEVEL = _SMOOTHING | {"basis", "basis_degree", "prior", "forget", "fixed_share"}
_BY_LEVEL |= {"soft_threshold", "hard_threshold"}
TAKES = {
    "boa": _BY_LEVEL | {"gradient", "eta"},
    "ewa": _BY_LEVEL | {"gradient", "eta"},
    "ml_poly": _BY_LEVEL | {"gradient", "eta"},
    "bma": _BY_LEVEL | {"eta"},
    "uniform": {"prior"},
    "qr": _SMOOTHING | {"basis", "window"},
    "qr_convex": _SMOOTHING | {"basis", "window"},
    "aa": {"prior", "fixed_share", "bounds"},
    "wa": {"prior", "fixed_share", "bounds"},
    "eg": {"prior", "fixed_share", "forget", "eta", "gradient"},
    "ridge": {"prior", "forget", "penalty"},
}
OF_DISTRIBUTIONS = ("aa", "wa", "eg", "ridge")
"""The methods that mix distribution functions. The others mix quantiles."""

T = TypeVar("T")
Choices = Annotated[
    tuple[T, ...],
    Field(min_length=1),
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
]
Positive = Annotated[float, Field(gt=0)]
Degree = Annotated[int, Field(ge=1, le=5)]
Matrix = tuple[tuple[Share, ...], ...]
Basis = Literal["pointwise", "constant"] | Annotated[int, Field(ge=1)] | Matrix
Prior = dict[str, Positive] | tuple[Positive, ...]


class Candidate(NamedTuple):
    """A method with one value for each option. None is a default that depends on the method."""

    method: str
    gradient: bool = True
    eta: float | None = None
    forget: float = 0.0
    fixed_share: float = 0.0
    soft_threshold: float = 0.0
    hard_threshold: float = 0.0
    smooth: float | Literal["constant"] = 0.0
    smooth_degree: int = 1
    smooth_alpha: float | None = None
    basis: Basis = "pointwise"
    basis_degree: int = 3
    prior: Prior | None = None
    window: int = 250
    penalty: float = 5.0
    bounds: tuple[float, float] | None = None


class Options(Table):
    """A method and its options. Several values for an option are a grid, chosen from online."""

    method: str = "boa"
    gradient: Choices[StrictBool] | None = None
    eta: Choices[Positive] | None = None
    forget: Choices[Annotated[float, Field(ge=0, lt=1)]] | None = None
    fixed_share: Choices[Share] | None = None
    soft_threshold: Choices[Share] | None = None
    hard_threshold: Choices[Share] | None = None
    smooth: Choices[Annotated[float, Field(ge=0, le=2**40)] | Literal["constant"]] | None = None
    smooth_degree: Choices[Degree] | None = None
    smooth_alpha: Choices[Share] | None = None
    basis: Choices[Basis] | None = None
    basis_degree: Choices[Degree] | None = None
    prior: Choices[Prior] | None = None
    window: Choices[Annotated[int, Field(ge=2)]] | None = None
    penalty: Choices[Positive] | None = None
    bounds: tuple[float, float] | None = None
    grid_forget: Share = 0.0

    @field_validator("method")
    @classmethod
    def _known(cls, method: str) -> str:
        if method not in TAKES:
            raise BadInput(f"There is no method {method!r}. {suggest(method, TAKES)}")
        return method

    @field_validator("prior", mode="before")
    @classmethod
    def _numbers_are_one_prior(cls, value: Any) -> Any:
        flat = isinstance(value, list | tuple) and value and isinstance(value[0], int | float)
        return [value] if flat else value

    @model_validator(mode="after")
    def _taken_by_the_method(self) -> Self:
        for name, values in self._given().items():
            if name not in TAKES[self.method] and values != (Candidate._field_defaults[name],):
                others = ", ".join(method for method, takes in TAKES.items() if name in takes)
                raise BadInput(f"{self.method} takes no {name}. Remove it, or use: {others}.")
        if self.bounds and self.bounds[0] >= self.bounds[1]:
            raise BadInput(f"bounds = {list(self.bounds)} is empty. Put the lower end first.")
        if self.method.startswith("qr") and set(self.basis or ()) - {"pointwise", "constant"}:
            raise BadInput(f'For {self.method}, basis is "pointwise" or "constant". Or use smooth.')
        return self

    def candidates(self) -> list[Candidate]:
        given = self._given()
        combinations = (
            dict(zip(given, values, strict=True)) for values in product(*given.values())
        )
        return [Candidate(self.method, **options) for options in combinations]

    def _given(self) -> dict[str, tuple[Any, ...]]:
        given = {name: getattr(self, name) for name in Candidate._fields[1:]}
        given["bounds"] = self.bounds and (self.bounds,)
        return {name: values for name, values in given.items() if values is not None}


class AggregatorSettings(Options):
    recalibrate: bool = False
    learn_after: Duration = 0
    learn_within: Duration = 14 * DAY

    @model_validator(mode="after")
    def _time_to_learn(self) -> Self:
        if self.learn_after >= self.learn_within:
            raise BadInput("learn_after leaves no time to learn. Make learn_within longer than it.")
        return self
