"""An expert's answers in progress, and the rounds that are recorded from them."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pdprior.elicitation.coherence import check
from pdprior.elicitation.priors import build_prior
from pdprior.elicitation.statements import MAX_STATEMENTS, Frozen, Limit, Quantile, Representation, Statements, UtcTime
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.engine.units import Unit

Method = Literal["table", "interview", "roulette", "predictive", "imported", "derived"]
#: How a derived round was computed: in log odds along the master scale, or in probits by grade index (legacy).
Interpolation = Literal["log-odds", "probit"]

#: The sets of quantiles that a table can ask for, as their probabilities.
PRESETS = {
    "Quartiles": (0, 0.25, 0.5, 0.75, 0.99, 1),
    "Tertiles": (0, 1 / 3, 0.5, 2 / 3, 0.99, 1),
}


class Row(Frozen):
    """A quantile that has been asked for, and perhaps answered."""

    probability: float = Field(ge=0, le=1)
    value: float | None = None


class Roulette(Frozen):
    #: The PDs at which the bins begin and end, and the number of chips in each bin.
    edges: tuple[float, ...] = Field(max_length=MAX_STATEMENTS)
    chips: tuple[Annotated[int, Field(ge=0, le=999)], ...]

    @model_validator(mode="after")
    def _check_one_count_for_each_bin(self) -> Self:
        if len(self.chips) != len(self.edges) - 1:
            raise ValueError("there must be one count of chips for each bin")
        return self


class Predictive(Frozen):
    """The likeliest number of defaults among some loans, and how likely its neighbours are relative to it."""

    loans: int = Field(default=500, ge=2, le=10**7)
    likeliest: int | None = None
    #: The chances of one default fewer and of one more, each as a share of the likeliest number's chance.
    one_fewer: float | None = None
    one_more: float | None = None


class Draft(Frozen):
    """Entries as they stand on the screen. They need not be complete or coherent."""

    rows: tuple[Row, ...] = Field(
        default=tuple(Row(probability=probability) for probability in PRESETS["Quartiles"]), max_length=MAX_STATEMENTS
    )
    mean: float | None = None
    limits: tuple[Limit, ...] = Field(default=(), max_length=MAX_STATEMENTS)
    representation: Representation = Representation()
    rationale: str = ""
    #: The way of answering that is on screen, and the one that the statements came from.
    view: Literal["table", "interview", "roulette", "predictive"] = "table"
    method: Method = "table"
    #: The step that the interview has reached.
    step: int = Field(default=0, ge=0, le=7)
    roulette: Roulette | None = None
    predictive: Predictive = Predictive()
    #: Implied probabilities that the expert has looked at and agreed with.
    confirmed: tuple[Quantile, ...] = ()
    #: The latest coherent statements, whose chart stays up while the entries clash.
    last_good: Statements | None = None

    @property
    def statements(self) -> Statements:
        """The rows that have an answer, with the mean and the limits."""
        answered = [
            Quantile(probability=row.probability, value=row.value) for row in self.rows if row.value is not None
        ]
        return Statements(quantiles=tuple(answered), mean=self.mean, limits=self.limits)

    @property
    def empty_bins(self) -> list[Limit]:
        """The limits that came from chips, and not from the expert's own words."""
        return self.statements.gaps if self.roulette else []

    @property
    def has_answers(self) -> bool:
        """Whether the expert has entered anything: a statement, a rationale, a chip or a likeliest count."""
        if self.statements.quantiles or self.limits or self.mean is not None or self.rationale.strip():
            return True
        has_chips = self.roulette is not None and any(self.roulette.chips)
        return has_chips or self.predictive.likeliest is not None

    @property
    def is_half_answered(self) -> bool:
        """Whether so little is in that the curve's mean says more of the bounds than of the expert's view.

        In the interview that is until all three quartiles are in. In the table it is until there are two quantiles
        besides the bounds, a mean or a limit.
        """
        answered = {quantile.probability for quantile in self.statements.inner}
        if self.view == "interview" and self.method == "interview":
            return not answered.issuperset({0.25, 0.5, 0.75})
        return self.view == "table" and len(answered) < 2 and self.mean is None and not self.limits

    @property
    def plain_half_width(self) -> float | None:
        """The kernel's half-width, as a rate, if the quantiles and that kernel alone fix the curve; otherwise None."""
        shape = self.representation
        is_plain = shape.family == "maxent" and not shape.keep_quantiles and self.mean is None and not self.limits
        return shape.smoothing if is_plain else None

    def preview(self, unit: Unit) -> tuple[Statements | None, Distribution | None, InputError | None]:
        """The statements to chart, their prior, and the problem with the entries, which is None if they give a prior.

        While the entries have a problem, the first two are those of `last_good`, or None without it.
        """
        try:
            check(self.statements, unit)
            return self.statements, build_prior(self.statements, self.representation), None
        except InputError as problem:
            if self.last_good is None:
                return None, None, problem
            try:
                return self.last_good, build_prior(self.last_good, self.representation), problem
            except InputError:
                # The chosen shape does not suit those statements, so show their plain steps.
                return self.last_good, build_prior(self.last_good, Representation()), problem

    def with_value(self, probability: float, value: float | None) -> Draft:
        """A copy with this PD as the answer for this quantile, whose row is added if need be. None clears the answer."""
        rows = [row for row in self.rows if row.probability != probability]
        rows.append(Row(probability=probability, value=value))
        rows.sort(key=lambda row: row.probability)
        draft = self.changed(rows=tuple(rows))
        # Nobody stated the limit for an empty bin, so it gives way to a quantile that is moved across it.
        closed_gaps = set(self.empty_bins) - set(draft.statements.gaps)
        return draft.changed(limits=tuple(limit for limit in self.limits if limit not in closed_gaps))

    def asking(self, probabilities: Iterable[float]) -> Draft:
        """A copy that asks for these quantiles. Other rows stay only if they have an answer."""
        answers = {row.probability: row.value for row in self.rows if row.value is not None}
        values = dict.fromkeys(probabilities) | answers
        rows = tuple(Row(probability=probability, value=values[probability]) for probability in sorted(values))
        return self.changed(rows=rows)

    def with_statements(self, statements: Statements) -> Draft:
        """A copy whose rows, mean and limits are replaced by these statements."""
        rows = tuple(Row(probability=quantile.probability, value=quantile.value) for quantile in statements.quantiles)
        return self.changed(rows=rows, mean=statements.mean, limits=statements.limits)


class Shown(Frozen):
    """The feedback that was on the screen when a round was recorded."""

    mean: float
    sd: float
    skewness: float
    remarks: tuple[str, ...] = ()
    confirmed: tuple[Quantile, ...] = ()


class Round(Frozen):
    """One expert's view of one grade at one time. Rounds are only ever added."""

    id: str
    expert: str
    grade: str
    number: int = Field(ge=1)
    time: UtcTime
    statements: Statements
    representation: Representation = Representation()
    rationale: str = ""
    method: Method = "table"
    roulette: Roulette | None = None
    predictive: Predictive | None = None
    shown: Shown
    #: For a derived round that stands in for one expert: the id of the expert from whose answers it follows.
    derived_for: str | None = Field(default=None, exclude_if=lambda expert: expert is None)
    #: Applies only to a derived round.
    interpolation: Interpolation = Field(default="probit", exclude_if=lambda name: name == "probit")
    #: Whether an outside history had been shared with the experts by then.
    after_outside: bool = Field(default=False, exclude_if=lambda is_set: not is_set)

    @property
    def prior(self) -> Distribution:
        """The prior that this round's statements give in its representation."""
        return build_prior(self.statements, self.representation)
