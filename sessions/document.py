"""The session document: one model, one JSON file, complete in itself.

Released files must always open. A new field needs a default, and a default must never change: the log's digests
leave out values that equal their default.
"""

from typing import Annotated, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, JsonValue, model_validator

from pdprior.elicitation.calibration import Calibration
from pdprior.elicitation.priors import Smoothing
from pdprior.elicitation.rounds import Draft, Round
from pdprior.elicitation.statements import Frozen, Statements, UtcTime
from pdprior.engine import defaults
from pdprior.engine.errors import InputError, Remedy
from pdprior.engine.factor import FactorName
from pdprior.engine.history import MAX_YEARS, History
from pdprior.engine.model import NO_INDEX_FOR_UNIT_INNOVATION, Model, ModelName
from pdprior.engine.regulation.capital import Exposure
from pdprior.sessions.earlier_files import exposure_of_every_grade
from pdprior.sessions.option_kinds import MOST_SCENARIOS, SCENARIO_PATTERN
from pdprior.sessions.options import OPTIONS

FORMAT_VERSION = 1
MAX_GRADES = 200
MAX_EXPERTS = 200
#: As a grade's `data_grade`: it takes no counts, not even those of its own name.
NO_COUNTS = ""

#: A year, its obligors and its defaults. None is an empty cell.
TypedRow = tuple[float | None, float | None, float | None]
Id = Annotated[str, Field(pattern=r"^[a-z][0-9]{1,9}$")]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Text = Annotated[str, Field(max_length=20_000)]
Entry = bool | int | float | Text
#: The tests of the annual review that have thresholds.
TestName = Literal["total_p", "grade_p", "jeffreys_p", "change", "auc", "herfindahl", "psi"]
#: What can be carried from one year's session to the next.
Lasting = Literal["pds", "priors", "margins", "exposures"]


class About(Frozen):
    title: Name = "Untitled session"
    portfolio: Text = ""
    default_definition: Text = ""
    horizon: Text = "One year"
    #: What the analyst tells the experts before they begin.
    brief: Text = ""


class Grade(Frozen):
    id: Id
    name: Name
    #: The grade in the data whose counts belong to this one, where the names differ.
    data_grade: str | None = None
    #: These replace the capital settings' values for this grade.
    lgd: float | None = Field(default=None, ge=0, le=1)
    ead: float | None = Field(default=None, ge=0, lt=1e30)
    maturity: float | None = Field(default=None, ge=0, lt=1e30, exclude_if=lambda maturity: maturity is None)
    #: The obligors to forecast for; by default as many as in the last year.
    book: int | None = Field(default=None, ge=1, le=10**10)
    #: Forecasts suppose that the last year's true default rate was this fraction.
    what_if_last_rate: float | None = Field(default=None, gt=0, lt=1)
    #: The PD that the bank uses today.
    pd_in_use: float | None = Field(default=None, gt=0, le=1)
    #: Whether the benchmarks for portfolios with few defaults apply to it.
    is_low_default: bool = False
    #: Whether the experts are asked about it. If no grade is marked, all are asked.
    is_asked: bool = False
    #: The final PD of the signed session that this one continues.
    signed_pd: float | None = Field(default=None, ge=0, le=1, exclude_if=lambda pd: pd is None)
    #: The bank's own PD in use, retained as the coordinate of derived priors once `pd_in_use` is signed or dropped.
    original_pd: float | None = Field(default=None, gt=0, le=1, exclude_if=lambda pd: pd is None)
    #: Its PD on the bank's master scale.
    band_pd: float | None = Field(default=None, gt=0, le=1, exclude_if=lambda pd: pd is None)
    #: The ends of its fixed band in the bank's master scale.
    band_low: float | None = Field(default=None, ge=0, le=1, exclude_if=lambda pd: pd is None)
    band_high: float | None = Field(default=None, ge=0, le=1, exclude_if=lambda pd: pd is None)

    @model_validator(mode="after")
    def _band_rises(self) -> Self:
        if self.band_low is not None and self.band_high is not None and self.band_low > self.band_high:
            raise InputError("The band's lower end is above its upper end. Swap them, or check their unit.")
        return self

    def place_in_band(self, pd: float) -> str:
        """Whether this PD is "below" or "above" the band. Empty if it is within, an end included, or there is no band."""
        if self.band_low is not None and pd < self.band_low:
            return "below"
        return "above" if self.band_high is not None and pd > self.band_high else ""


class AddOn(Frozen):
    """A margin of conservatism: A for deficiencies of data or method, B for changes in lending or its environment."""

    id: Id
    category: Literal["A", "B"]
    #: A fraction of the best estimate.
    share: float = Field(ge=0, le=100)
    reason: Annotated[str, Field(min_length=1, max_length=2000)]
    #: The ids of the grades that it applies to, or None for every grade.
    grades: tuple[Id, ...] | None = None


class Expert(Frozen):
    id: Id
    name: Name
    #: Stands for a panel's agreed view rather than for a person.
    consensus: bool = False


class Accepted(Frozen):
    """The experts' prior for a grade: one round, or a pool of several."""

    rounds: tuple[Id, ...] = Field(min_length=1)
    weights: tuple[float, ...] = (1.0,)
    pool: Literal["linear", "logarithmic"] = "linear"
    weighting: Literal["equal", "chosen", "cooke"] = "equal"
    #: Replaces the shape that each round was recorded with.
    smoothing: Smoothing | None = None
    by: str
    time: UtcTime
    #: Whether default data had been loaded into the session by then.
    after_data: bool


class Confirmation(Frozen):
    """An expert's word that a round is their final view."""

    round: Id
    by: str
    time: UtcTime


class GradeCounts(Frozen):
    #: The data's name for the grade, or None if they name no grades.
    grade: str | None
    #: None for counts without years.
    years: tuple[int, ...] | None
    obligors: tuple[int, ...]
    defaults: tuple[int, ...]
    #: The exposure at default in the data's last year, where the file has a column for it.
    exposure: float | None = Field(default=None, ge=0, lt=1e30)
    #: Its last obligors are still its book, although a later year has been typed for another grade.
    is_awaiting_year: bool = Field(default=False, exclude_if=lambda is_set: not is_set)

    @property
    def history(self) -> History:
        """These counts in the form that the engine takes."""
        return History(self.obligors, self.defaults, self.years)

    @model_validator(mode="after")
    def _is_a_history(self) -> Self:
        if not self.history.obligors or self.history.years != self.years:
            raise ValueError("the counts must have one year or more, in order")
        return self

    @classmethod
    def of(cls, grade: str | None, history: History) -> GradeCounts:
        """A history's counts in the form that a session stores, under the data's name for the grade."""
        return cls(grade=grade, years=history.years, obligors=history.obligors, defaults=history.defaults)


class FileReading(Frozen):
    """What the reader was told of a file, so that the next one with the same headings is read in the same way."""

    headings: tuple[str, ...]
    #: Each option's name and value, such as "column" and "grade=Rating".
    options: tuple[tuple[str, str], ...]
    #: The grades and states that it had.
    labels: tuple[str, ...] = ()


class AddedFile(Frozen):
    """A file or a paste whose counts were added to the data."""

    source: str
    sha256: str | None = None
    #: None if it needed no options.
    reading: FileReading | None = Field(default=None, exclude_if=lambda reading: reading is None)


class Data(Frozen):
    """Counts only, never obligor identifiers."""

    counts: tuple[GradeCounts, ...] = Field(min_length=1, max_length=MAX_GRADES)
    source: str
    sha256: str | None = None
    notes: tuple[str, ...] = ()
    simulated: bool = False
    #: Oldest first.
    added: tuple[AddedFile, ...] = Field(default=(), exclude_if=lambda added: not added)
    #: None if the first file needed no options.
    reading: FileReading | None = Field(default=None, exclude_if=lambda reading: reading is None)

    @property
    def files(self) -> list[AddedFile]:
        """The first file or paste, and then those that were added."""
        return [AddedFile(source=self.source, sha256=self.sha256, reading=self.reading), *self.added]


class Outside(Frozen):
    """An agency's or a pool's default history, and what the analyst says of it."""

    name: Name
    data: Data
    #: Why it is comparable with the bank's portfolio.
    reason: Text = ""
    #: Nine times in ten, the bank's PD is within this factor of its PD.
    factor: float = Field(default=defaults.OUTSIDE_FACTOR, ge=1, le=100)
    #: Its share of each grade's prior. The experts divide the rest.
    weight: float = Field(default=defaults.OUTSIDE_WEIGHT, ge=0, le=1)


class MappedGrade(Frozen):
    """One of the bank's grades, by its name, and the outside grade or notch that it is like. Empty text is none."""

    grade: Name
    outside: Annotated[str, Field(max_length=200)] = ""


class OutsidePrior(Frozen):
    """What the outside history said of a grade's PD when that was accepted."""

    statements: Statements
    by: str
    time: UtcTime


class Series(Frozen):
    """A column of yearly figures, such as the growth of GDP."""

    column: Name
    #: Which of its values mark a bad year.
    bad: Literal["low", "high"]
    by_year: tuple[tuple[int, float], ...] = Field(max_length=1000)
    source: str
    sha256: str | None = None
    notes: tuple[str, ...] = ()


class CycleFile(Frozen):
    """A file that gives the index of the cycle in place of the outside history."""

    content: Data | Series
    #: Why the bank's defaults should follow it.
    reason: Text = ""


class Settings(Frozen):
    """The fields' own defaults are what a stored file means by leaving them out. New sessions take `DEFAULT_SETTINGS`."""

    #: None is the correlated model. In a session from before the robust prior, it is binomial for counts without years.
    model: ModelName | None = None
    #: The prior weight of the wide component. None marks a session from before the robust prior, and counts as 0.
    robust_weight: float | None = Field(default=None, ge=0, le=1, exclude_if=lambda weight: weight is None)
    #: How many years the counts cover, if they have no years.
    year_count: int | None = Field(default=None, ge=1, le=MAX_YEARS, exclude_if=lambda count: count is None)
    rho: str = "basel"
    tau: str = defaults.ANY_TAU
    factor: FactorName = "unit-variance"
    contamination: float = Field(default=0.0, ge=0, le=1)
    ordered: bool = False
    order_prior: Literal["restricted", "maxent", "spaced"] = "restricted"
    forecast_years: int = Field(default=5, ge=1, le=10)
    regime: str = defaults.REGIME
    asset_class: str = defaults.ASSET_CLASS
    #: None is the default of the regime and the asset class.
    lgd: float | None = defaults.LGD
    #: Whether an LGD under the floor of the rules is raised to it. False only in a session from before those floors.
    has_lgd_floor: bool = Field(default=False, exclude_if=lambda is_set: not is_set)
    maturity: float = defaults.MATURITY
    turnover: float | None = None
    ead: float = defaults.SESSION_EAD
    #: What a unit of too little capital costs, in units of too much.
    loss_ratio: float = Field(default=defaults.LOSS_RATIO, gt=0, lt=1e6)
    margin_quantile: float = Field(default=defaults.MARGIN_QUANTILE, gt=0, lt=1)
    margin_method: Literal["sd", "posterior", "sampling"] = "posterior"
    #: The best estimate: the posterior mean, or the long-run average.
    basis: Literal["posterior", "average"] = "posterior"
    bad_years: tuple[int, ...] = Field(default=(), max_length=1000)
    #: The share of years that are bad in the long run, and why.
    bad_share: float | None = Field(default=None, ge=0, le=1)
    bad_years_reason: Text = ""
    #: Where the index of the cycle comes from: the session's `outside`, or its `cycle_file`.
    cycle_source: Literal["none", "outside", "file"] = Field(default="none", exclude_if=lambda source: source == "none")
    #: What the portfolio's mean best estimate is calibrated to: nothing, its long-run average, or a stated rate.
    central_tendency: Literal["none", "at-least-average", "average"] | Annotated[float, Field(gt=0, lt=1)] = Field(
        default="none", exclude_if=lambda target: target == "none"
    )
    central_tendency_reason: Text = Field(default="", exclude_if=lambda reason: not reason)
    #: None is the PD floor of the rules.
    floor: float | None = Field(default=None, exclude_if=lambda floor: floor is None)
    #: The code of the exposures' currency, such as EUR. It only labels amounts.
    currency: str = Field(default="", pattern=r"^([A-Z]{3})?$", exclude_if=lambda currency: not currency)
    #: The bad years that are shown, each like "1-in-25" or "2009".
    scenario: tuple[Annotated[str, Field(pattern=SCENARIO_PATTERN)], ...] = Field(
        default=(), max_length=MOST_SCENARIOS, exclude_if=lambda names: not names
    )

    def given_ead(self, grade: Grade) -> float | None:
        """The grade's exposure at default, or None if nobody has given one."""
        if grade.ead is not None:
            return grade.ead
        return exposure_of_every_grade(self.ead)

    def exposure(self, grade: Grade | None = None) -> Exposure:
        """All that the capital formula needs beside the PD. A grade's own LGD, maturity and EAD replace these."""
        lgd = self.lgd if grade is None or grade.lgd is None else grade.lgd
        ead = self.ead if grade is None or grade.ead is None else grade.ead
        maturity = self.maturity if grade is None or grade.maturity is None else grade.maturity
        return Exposure(
            self.regime, self.asset_class, lgd, maturity, self.turnover, ead, self.floor, self.has_lgd_floor
        )

    @model_validator(mode="after")
    def _model_and_exposure_are_valid(self) -> Self:
        # Building a model checks the correlation and, through the exposure, the capital settings.
        self.model_named("correlated")
        return self

    def model_named(self, name: str) -> Model:
        """The model of this name, with the correlation, the persistence and the form of the factor that are set here."""
        return Model.parse(name, self.rho, self.factor, self.exposure().curve, self.tau)


#: What every new session starts from, in the app, on the command line and in Python.
DEFAULT_SETTINGS = Settings(lgd=None, has_lgd_floor=True).changed(
    **{
        name: option.default
        for name, option in OPTIONS.items()
        if option.default is not None and name in Settings.model_fields
    }
)


class Results(Frozen):
    """The figures as `pdprior analyse --json` prints them, those of `calibrate` under `filing`, and their release."""

    version: str
    figures: dict[str, JsonValue]


class SignOff(Frozen):
    by: str
    time: UtcTime


class Origin(Frozen):
    """The session that this one was copied from, identified by the last hash in its log."""

    title: str
    hash: str


class Limits(Frozen):
    """Beyond which values a test of the annual review says to watch, and to recalibrate. None is never."""

    watch: float | None = Field(default=None, ge=0)
    recalibrate: float | None = Field(default=None, ge=0)


class Inputs(Frozen):
    """All that a session's final PDs follow from, under the names that `Session` has for it."""

    grades: list[Grade] = Field(min_length=1, max_length=MAX_GRADES)
    experts: list[Expert]
    #: The accepted ones.
    rounds: list[Round]
    accepted: dict[Id, Accepted]
    data: Data | None
    outside: Outside | None
    mapping: tuple[MappedGrade, ...]
    outside_priors: dict[Id, OutsidePrior]
    cycle_file: CycleFile | None
    settings: Settings
    add_ons: list[AddOn]

    @classmethod
    def of(cls, session: Session) -> Inputs:
        accepted = {round_id for prior in session.accepted.values() for round_id in prior.rounds}
        fields = {name: getattr(session, name) for name in cls.model_fields}
        return cls.model_validate(fields | {"rounds": [round_ for round_ in session.rounds if round_.id in accepted]})

    def session(self) -> Session:
        """A session that has these inputs and nothing else."""
        return Session.model_validate(dict(self))


class Dated(Frozen):
    """When something was first signed as it is, and the last year of the data at that time."""

    time: UtcTime
    last_year: int | None


class LastYear(Frozen):
    """The signed session that a review starts from, with all that the review needs of it."""

    origin: Origin
    sign_off: SignOff
    #: The release that computed its figures.
    version: str
    inputs: Inputs
    #: By grade id: the PDs that it filed, and those of its own fit. They differ if it kept the PDs of the year before.
    filed: dict[Id, Annotated[float, Field(ge=0, le=1)]] = Field(min_length=1)
    fitted: dict[Id, Annotated[float, Field(ge=0, le=1)]]
    since: dict[Lasting, Dated]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        grade_ids = {grade.id for grade in self.inputs.session().grades}
        if self.filed.keys() != self.fitted.keys() or not grade_ids.issuperset(self.filed):
            raise ValueError("last year's PDs are not those of its grades")
        if self.since.keys() != set(get_args(Lasting)):
            raise ValueError("a date is missing for what was carried over from last year")
        return self


class Decision(Frozen):
    """What a review decides: to file last year's PDs again, or this year's."""

    choice: Literal["keep", "recalibrate"] | None = None
    reason: Text = ""


class Event(Frozen):
    time: UtcTime
    actor: str
    action: str
    #: The SHA-256 of each part of the document that this event changed; None for a part it removed.
    changes: dict[str, str | None]
    #: The hash of the event before, or empty for the first.
    previous: str
    hash: str


class Overwritten(Frozen):
    """What a part of the document, or one field of it, held before a change. None is absent, or the default."""

    part: str
    field: str | None = None
    old: JsonValue
    #: The SHA-256 of what the change left there.
    new: str


class Replacement(Frozen):
    """A change that can be undone, by its number in the log."""

    entry: int = Field(ge=1)
    overwritten: tuple[Overwritten, ...]
    #: Before the change, so that a removed grade comes back to its place.
    grade_order: tuple[Id, ...]


class Session(BaseModel):
    """Everything about one estimate. Change it through the functions in `sessions.actions`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, title="pdprior session")

    format_version: Literal[1] = 1
    about: About = About()
    revision: int = Field(default=1, ge=1)
    origin: Origin | None = None
    #: Best first.
    grades: list[Grade] = Field(default=[Grade(id="g1", name="Portfolio")], min_length=1, max_length=MAX_GRADES)
    experts: list[Expert] = Field(default=[Expert(id="e1", name="Expert 1")], min_length=1, max_length=MAX_EXPERTS)
    rounds: list[Round] = []
    #: By "<expert id>/<grade id>". Work in progress, which the log does not cover.
    drafts: dict[str, Draft] = {}
    confirmations: list[Confirmation] = []
    calibration: Calibration = Calibration()
    #: Rounds that remote experts may see, without names.
    shared_rounds: list[Id] = []
    #: By grade id.
    accepted: dict[Id, Accepted] = {}
    data: Data | None = None
    outside: Outside | None = Field(default=None, exclude_if=lambda outside: outside is None)
    #: Best first. Where only part of a scale is analysed, it keeps the other grades too.
    mapping: tuple[MappedGrade, ...] = Field(default=(), max_length=MAX_GRADES, exclude_if=lambda rows: not rows)
    #: By grade id.
    outside_priors: dict[Id, OutsidePrior] = Field(default={}, exclude_if=lambda priors: not priors)
    #: When the experts could see an outside history.
    outside_shared: Literal["never", "earlier", "now"] = Field(default="never", exclude_if=lambda when: when == "never")
    cycle_file: CycleFile | None = Field(default=None, exclude_if=lambda file: file is None)
    #: By grade id: typed rows of year, obligors and defaults that are not yet a valid history. Not logged.
    typed_rows: dict[Id, tuple[TypedRow, ...]] = {}
    #: Entries that no result uses yet, such as a pool's weights before it is accepted. Not logged.
    entries: dict[Name, Entry] = Field(default={}, exclude_if=lambda entries: not entries)
    #: The last changes that replaced something, oldest first. Not logged, and kept by the store alone.
    undoable: tuple[Replacement, ...] = Field(default=(), exclude_if=lambda undoable: not undoable)
    settings: Settings = Settings()
    add_ons: list[AddOn] = Field(default=[], max_length=200)
    #: Those that the bank has set for its annual reviews.
    thresholds: dict[TestName, Limits] = Field(default={}, exclude_if=lambda thresholds: not thresholds)
    #: Only an annual review has these two.
    last_year: LastYear | None = Field(default=None, exclude_if=lambda last_year: last_year is None)
    decision: Decision = Field(default=Decision(), exclude_if=lambda decision: decision == Decision())
    results: Results | None = None
    sign_off: SignOff | None = None
    log: list[Event] = []

    @model_validator(mode="after")
    def _references_resolve(self) -> Self:
        """Refuse a session in which an id is used twice, or refers to something that is not there."""
        grade_ids = {grade.id for grade in self.grades}
        expert_ids = {expert.id for expert in self.experts}
        rounds = {round_.id: round_ for round_ in self.rounds}
        if len(grade_ids) < len(self.grades) or len(expert_ids) < len(self.experts) or len(rounds) < len(self.rounds):
            raise ValueError("two grades, experts or rounds have the same id")
        if any(round_.grade not in grade_ids or round_.expert not in expert_ids for round_ in self.rounds):
            raise ValueError("a round belongs to a grade or expert that is not in the session")
        if any(round_.derived_for not in expert_ids for round_ in self.rounds if round_.derived_for):
            raise ValueError("a round is derived for an expert who is not in the session")
        for grade_id, accepted in self.accepted.items():
            if any(round_id not in rounds or rounds[round_id].grade != grade_id for round_id in accepted.rounds):
                raise ValueError("an accepted prior rests on a round that is not among its grade's rounds")
        if any(len(accepted.weights) != len(accepted.rounds) for accepted in self.accepted.values()):
            raise ValueError("an accepted prior needs one weight for each of its rounds")
        confirmed_rounds = [confirmation.round for confirmation in self.confirmations]
        if any(round_id not in rounds for round_id in [*self.shared_rounds, *confirmed_rounds]):
            raise ValueError("a shared or confirmed round is not in the session")
        if any(not grade_ids.issuperset(add_on.grades or ()) for add_on in self.add_ons):
            raise ValueError("an add-on is for a grade that is not in the session")
        if len({add_on.id for add_on in self.add_ons}) < len(self.add_ons):
            raise ValueError("two add-ons have the same id")
        return self

    @model_validator(mode="after")
    def _outside_sources_are_there(self) -> Self:
        """Refuse priors or an index whose source is missing, and an index under a form of the factor that takes none."""
        settings = self.settings
        if not {grade.id for grade in self.grades}.issuperset(self.outside_priors):
            raise ValueError("a prior from the outside history is for a grade that is not in the session")
        if self.outside is None and (self.outside_priors or settings.cycle_source == "outside"):
            raise ValueError("the priors or the cycle rest on an outside history that is not in the session")
        if self.cycle_file is None and settings.cycle_source == "file":
            raise ValueError("the cycle rests on a file that is not in the session")
        is_unit_innovation = settings.model == "autocorrelated" and settings.factor == "unit-innovation"
        if is_unit_innovation and settings.cycle_source != "none":
            raise InputError(NO_INDEX_FOR_UNIT_INNOVATION, remedies=(Remedy("factor", "unit-variance"),))
        return self

    @property
    def pools_outside(self) -> bool:
        """Whether an outside history is part of any grade's prior."""
        return bool(self.outside_priors) and self.outside is not None and self.outside.weight > 0

    def has_prior(self, grade: Grade) -> bool:
        """Whether the grade has an accepted prior, from the experts or from an outside history."""
        return grade.id in self.accepted or (self.pools_outside and grade.id in self.outside_priors)

    @property
    def kept_pds(self) -> dict[str, float]:
        """By grade id, last year's filed PDs if this is a review that has decided to keep them. Otherwise empty."""
        return self.last_year.filed if self.last_year and self.decision.choice == "keep" else {}

    @property
    def has_priors(self) -> bool:
        """Whether any grade has an accepted prior."""
        return bool(self.accepted) or self.pools_outside

    def grade(self, grade_id: str) -> Grade:
        """The grade with this id. Raises an `InputError` if there is none."""
        return _with_id(self.grades, grade_id, "grade")

    def expert(self, expert_id: str) -> Expert:
        """The expert with this id. Raises an `InputError` if there is none."""
        return _with_id(self.experts, expert_id, "expert")

    def round(self, round_id: str) -> Round:
        """The round with this id. Raises an `InputError` if there is none."""
        return _with_id(self.rounds, round_id, "round")

    def rounds_of(self, grade_id: str, expert_id: str | None = None) -> list[Round]:
        """One expert's rounds for a grade, oldest first. Without an expert, everyone's."""
        return [round_ for round_ in self.rounds if round_.grade == grade_id and expert_id in (None, round_.expert)]

    def latest_rounds(self, grade_id: str) -> list[Round]:
        """Each expert's newest round for a grade, in the order of the experts."""
        latest = {round_.expert: round_ for round_ in self.rounds_of(grade_id)}
        return [latest[expert.id] for expert in self.experts if expert.id in latest]

    @property
    def panel(self) -> list[Expert]:
        """The experts who are people: not the consensus, nor the name under which priors are derived."""
        derived = {round_.expert for round_ in self.rounds if round_.method == "derived"}
        return [expert for expert in self.experts if not expert.consensus and expert.id not in derived]

    @property
    def asked_grades(self) -> list[Grade]:
        """The grades that the experts are asked about: those that are marked, or all if none is."""
        return [grade for grade in self.grades if grade.is_asked] or self.grades

    def round_label(self, round_: Round) -> str:
        """A round's name for people, such as "Expert 1, round 2"."""
        if round_.derived_for:
            return f"Derived from {self.expert(round_.derived_for).name}"
        return f"{self.expert(round_.expert).name}, round {round_.number}"

    def draft(self, expert_id: str, grade_id: str) -> Draft:
        """The expert's work in progress on a grade, or an empty draft if they have not begun."""
        return self.drafts.get(f"{expert_id}/{grade_id}", Draft())

    def counts(self, grade: Grade) -> GradeCounts | None:
        """The grade's counts, or None if it has none. One grade and one history belong together whatever their names."""
        if self.data is None:
            return None
        if len(self.grades) == len(self.data.counts) == 1:
            return self.data.counts[0]
        if grade.data_grade == NO_COUNTS:
            return None
        by_name = {counts.grade: counts for counts in self.data.counts}
        return by_name.get(grade.data_grade or grade.name) or by_name.get(grade.name)

    def grades_by_counts(self) -> dict[str | None, list[Grade]]:
        """The grades that take each of the data's histories, by the data's name for it."""
        takers: dict[str | None, list[Grade]] = {}
        for grade in self.grades:
            if counts := self.counts(grade):
                takers.setdefault(counts.grade, []).append(grade)
        return takers

    @property
    def years(self) -> list[int]:
        """The years for which any grade has counts, in order."""
        years: set[int] = set()
        for grade in self.grades:
            counts = self.counts(grade)
            if counts and counts.years:
                years.update(counts.years)
        return sorted(years)

    def grade_label(self, grade: Grade) -> str:
        """The grade's name, followed in brackets by the data's name for it where that differs."""
        counts = self.counts(grade)
        if counts and counts.grade not in (None, grade.name):
            return f"{grade.name} ({counts.grade})"
        return grade.name


def _with_id[Item: ("Grade", "Expert", Round)](items: list[Item], wanted_id: str, noun: str) -> Item:
    """The item that has this id. If there is none, the `InputError` calls it by `noun`."""
    for item in items:
        if item.id == wanted_id:
            return item
    raise InputError(f"That {noun} is no longer in this session. Choose another.")
