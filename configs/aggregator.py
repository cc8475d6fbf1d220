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
OPTIONS_OF = {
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
"""The options that each method takes."""
CDF_METHODS = ("aa", "wa", "eg", "ridge")
"""The methods that mix distribution functions. The others mix quantiles."""

T = TypeVar("T")
Choices = Annotated[
    tuple[T, ...],
    Field(min_length=1),
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
]
"""One value, or a list of values to choose from while running."""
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
    """A method and its options. With lists, all combinations run, and the best so far is used."""

    method: str = "boa"
    gradient: Choices[StrictBool] | None = None
    """Learn from the linearised loss, which competes with the best mix of the experts."""
    eta: Choices[Positive] | None = None
    """The learning rate; for `boa`, a factor on the rate that it tunes itself."""
    forget: Choices[Annotated[float, Field(ge=0, lt=1)]] | None = None
    """The share of the past that is forgotten at each outcome."""
    fixed_share: Choices[Share] | None = None
    """The share of the weight that is spread equally over the experts."""
    soft_threshold: Choices[Share] | None = None
    """Subtracted from each weight."""
    hard_threshold: Choices[Share] | None = None
    """Weights up to this are set to 0."""
    smooth: Choices[Annotated[float, Field(ge=0, le=2**40)] | Literal["constant"]] | None = None
    """The penalty λ that smooths the weights across levels; "constant" is λ = 2³⁰."""
    smooth_degree: Choices[Degree] | None = None
    """The degree of the splines in that smoothing."""
    smooth_alpha: Choices[Share] | None = None
    """The share of that penalty that is on the slope. The rest is on the curvature."""
    basis: Choices[Basis] | None = None
    """The functions of the level that make up the weights: a name, a number of knots or a matrix.
    """
    basis_degree: Choices[Degree] | None = None
    """The degree of the splines, if `basis` is a number of knots."""
    prior: Choices[Prior] | None = None
    """The starting weights: one for each expert, or a table by name in which others count 1."""
    window: Choices[Annotated[int, Field(ge=2)]] | None = None
    """How many past outcomes `qr` and `qr_convex` fit on."""
    penalty: Choices[Positive] | None = None
    """How strongly `ridge` pulls the weights to the prior."""
    bounds: tuple[float, float] | None = None
    """The range of the outcomes, for `aa` and `wa`."""
    grid_forget: Share = 0.0
    """Like `forget`, for the losses by which the best combination of options is chosen."""

    @field_validator("method")
    @classmethod
    def _known(cls, method: str) -> str:
        if method not in OPTIONS_OF:
            raise BadInput(f"There is no method {method!r}. {suggest(method, OPTIONS_OF)}")
        return method

    @field_validator("prior", mode="before")
    @classmethod
    def _numbers_are_one_prior(cls, value: Any) -> Any:
        flat = isinstance(value, list | tuple) and value and isinstance(value[0], int | float)
        return [value] if flat else value

    @model_validator(mode="after")
    def _taken_by_the_method(self) -> Self:
        for name, values in self._given().items():
            if name not in OPTIONS_OF[self.method] and values != (Candidate._field_defaults[name],):
                others = ", ".join(method for method, takes in OPTIONS_OF.items() if name in takes)
                raise BadInput(f"{self.method} takes no {name}. Remove it, or use: {others}.")
        if self.bounds and self.bounds[0] >= self.bounds[1]:
            raise BadInput(f"bounds = {list(self.bounds)} is empty. Put the lower end first.")
        if self.method.startswith("qr") and set(self.basis or ()) - {"pointwise", "constant"}:
            raise BadInput(f'For {self.method}, basis is "pointwise" or "constant". Or use smooth.')
        return self

    def candidates(self) -> list[Candidate]:
        """Every combination of the values given for the options."""
        given = self._given()
        combinations = (zip(given, values, strict=True) for values in product(*given.values()))
        return [Candidate(self.method, **dict(options)) for options in combinations]

    def _given(self) -> dict[str, tuple[Any, ...]]:
        given = {name: getattr(self, name) for name in Candidate._fields[1:]}
        given["bounds"] = self.bounds and (self.bounds,)
        return {name: values for name, values in given.items() if values is not None}


class AggregatorSettings(Options):
    """The table `[aggregator]`: a method's options, and when and what the learners learn."""

    recalibrate: bool = False
    """Whether to correct the width of the mix from its past errors."""
    learn_after: Duration = 0
    """How long after an interval to wait for revisions, before learning from it."""
    learn_within: Duration = 14 * DAY
    """An outcome that comes later than this is only scored."""

    @model_validator(mode="after")
    def _time_to_learn(self) -> Self:
        if self.learn_after >= self.learn_within:
            raise BadInput("learn_after leaves no time to learn. Make learn_within longer than it.")
        return self
