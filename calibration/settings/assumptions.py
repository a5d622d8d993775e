"""What a study assumes beyond its data. The sections and keys are those of the study file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from calibration.settings.baseline import BASELINE, Baseline, references
from calibration.settings.financing import Borrowing, Budget, Financing
from calibration.settings.presets import with_preset
from calibration.settings.risk import Rights, Risk
from calibration.settings.section import Names, Section, by_account, choice

Elasticity = by_account(Field(ge=0, le=100))
Mobility = Annotated[Literal["mobile", "regional", "national", "specific"], choice]
Supply = Annotated[Literal["fixed", "fixed-real-return", "wage-curve"], choice]


class Growth(Section):
    """`[growth]`. Rates are continuous, per year."""

    discount_rate: float | None = Field(default=None, gt=-0.2, lt=1)
    saving_rate: float | None = Field(default=None, gt=0, lt=1)
    inverse_eis: float = Field(gt=0, le=100)
    depreciation: float = Field(ge=0, le=1)
    productivity_growth: float = Field(gt=-0.2, lt=0.2)
    labour_growth: float = Field(gt=-0.2, lt=0.2)
    capital_output_ratio: float = Field(gt=0, le=100)
    households: Annotated[Literal["pooled", "separate"], choice] = "pooled"
    saving: Annotated[Literal["optimal", "fixed"], choice] = "optimal"

    @model_validator(mode="after")
    def _has_finite_values(self) -> Self:
        if self.discount_rate is not None and self.saving_rate is not None:
            raise ValueError(
                "give either discount_rate, or the first year's saving_rate to calibrate it to, "
                "not both. With neither, the SAM's saving rate is used"
            )
        if (
            self.discount_rate is not None
            and self.discount_rate <= self.lowest_discount_rate + 1e-9
        ):
            raise ValueError(
                "present values are infinite, because discount_rate + inverse_eis * "
                "productivity_growth does not exceed productivity_growth + labour_growth. "
                f"Raise growth.discount_rate above {self.lowest_discount_rate:.6g}"
            )
        return self

    @property
    def lowest_discount_rate(self) -> float:
        return self.labour_growth + (1 - self.inverse_eis) * self.productivity_growth


class Elasticities(Section):
    """`[elasticities]`. Each is a number, or a table by account."""

    value_added: Elasticity = 1.0  # type: ignore[valid-type]
    armington: Elasticity = 2.0  # type: ignore[valid-type]
    transformation: Elasticity = 2.0  # type: ignore[valid-type]
    origin: Elasticity = 4.0  # type: ignore[valid-type]
    export_demand: by_account(Field(gt=0, le=1000)) | None = None  # type: ignore[valid-type]
    consumption: Elasticity = 1.0  # type: ignore[valid-type]
    government: Elasticity = 1.0  # type: ignore[valid-type]
    investment: Elasticity = 1.0  # type: ignore[valid-type]
    income: by_account(Field(gt=0, le=100)) = 1.0  # type: ignore[valid-type]
    frisch: by_account(Field(le=-1)) | None = None  # type: ignore[valid-type]
    wage_curve: by_account(Field(lt=0)) = -0.1  # type: ignore[valid-type]

    @model_validator(mode="after")
    def _income_needs_frisch(self) -> Self:
        if "income" in self.model_fields_set and self.frisch is None:
            raise ValueError("income elasticities need LES demand. Add frisch, such as frisch = -2")
        return self


class Nest(Section):
    """`[nests.NAME]`: a CES or CRESH aggregate of some of an activity's inputs."""

    inputs: Names
    elasticity: Elasticity | None = None  # type: ignore[valid-type]
    cresh: by_account(Field(gt=0, le=100)) | None = None  # type: ignore[valid-type]
    accounts: Names | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.elasticity is None) == (self.cresh is None):
            raise ValueError(
                "give either elasticity, for a CES nest, or cresh, a table with an elasticity "
                "for each input"
            )
        return self


class Closure(Section):
    """`[closure]`: what adjusts, and how factors move."""

    preset: (
        Annotated[Literal["short-run", "long-run", "bmaria-h2o", "energy-br"], choice] | None
    ) = None
    numeraire: str = "cpi"
    numeraire_price: float = Field(default=1.0, ge=0.01, le=100)
    saving: Annotated[Literal["saving-driven", "investment-driven"], choice] = "investment-driven"
    investment: Annotated[Literal["fixed", "follows-capital", "by-sector"], choice] | None = None
    foreign: Annotated[Literal["fixed-saving", "fixed-exchange-rate", "residual"], choice] = (
        "fixed-saving"
    )
    government: Annotated[
        Literal[
            "consumption",
            "saving",
            "transfers",
            "income-tax",
            "follows-consumption",
            "follows-national-consumption",
            "follows-revenue",
        ],
        choice,
    ] = "transfers"
    federal_share: by_account(Field(ge=0, le=1)) | None = None  # type: ignore[valid-type]
    consumption: Annotated[Literal["follows-income", "follows-wages"], choice] | None = None
    migration: Annotated[Literal["wage-differentials", "utility-differentials"], choice] | None = (
        None
    )
    investors: dict[str, Names] | None = None  # the activities that each account builds for
    return_slope: by_account(Field(ge=0, le=100)) | None = None  # type: ignore[valid-type]
    depreciation_share: by_account(Field(ge=0, lt=1)) | None = None  # type: ignore[valid-type]
    exports: Annotated[Literal["transformed", "homogeneous"], choice] = "transformed"
    markups: Annotated[Literal["recipient", "rebate", "real-cost"], choice] | None = None
    mobility: dict[str, Mobility] = Field(default_factory=dict)
    supply: dict[str, Supply] = Field(default_factory=dict)
    unemployment: by_account(Field(gt=0, lt=1)) | None = None  # type: ignore[valid-type]


class Capital(Section):
    """`[capital]`: separate capital stocks, and the cost of adjusting them."""

    adjustment_cost: float = Field(gt=0, le=1000)
    by: Annotated[Literal["region", "sector"], choice] | None = None
    groups: dict[str, Names] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.by and self.groups:
            raise ValueError("give either by or groups, not both")
        return self


class Aquifer(Section):
    """`[aquifers.NAME]`. Volumes are in the unit of the resources table."""

    factor: str = "water"
    accounts: Names | None = None
    stock: float = Field(gt=0)
    recharge: float = Field(gt=0)
    discharge: float = Field(default=0.0, ge=0, lt=1)
    return_flow: float = Field(default=0.0, ge=0, lt=1)
    pumping_cost: float = Field(gt=0)
    cost_elasticity: float = Field(default=1.0, gt=0, le=20)


class Reservoir(Section):
    """`[reservoirs.NAME]`. Volumes are in the unit of the resources table."""

    accounts: Names
    factor: str | None = None  # needed only if those accounts use several kinds of water
    capacity: float = Field(ge=0)
    stock: float = Field(ge=0)
    evaporation: float = Field(default=0.0, ge=0, lt=1)

    @model_validator(mode="after")
    def _holds_its_stock(self) -> Self:
        if self.stock > self.capacity:
            raise ValueError(
                f"stock ({self.stock:g}) is above capacity ({self.capacity:g}). Give the volume "
                "that it holds in the base year, in the same unit"
            )
        return self


class Physical(Section):
    """What a physical account follows, and whose trend in productivity it shares."""

    purchases: Names | None = None  # its account's use of these goods or factors, not its output
    productivity: Annotated[Literal["labour", "land", "water", "none"], choice] | None = None


class Assumptions(Section):
    """Every section that the model reads."""

    growth: Growth | None = None
    elasticities: Elasticities = Elasticities()
    nests: dict[str, Nest] = Field(default_factory=dict)
    closure: Annotated[Closure, BeforeValidator(with_preset)] = Closure()
    population: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)  # by region
    physical: dict[str, Physical] = Field(default_factory=dict)
    capital: Capital | None = None
    aquifers: dict[str, Aquifer] = Field(default_factory=dict)
    budget: Budget | None = None
    borrowing: Borrowing | None = None
    financing: dict[str, Financing] = Field(default_factory=dict)
    reservoirs: dict[str, Reservoir] = Field(default_factory=dict)
    risk: Risk | None = None
    rights: dict[str, Rights] = Field(default_factory=dict)  # by factor
    scenarios: dict[str, list[Any]] = Field(default_factory=dict)  # of `settings.shocks.Shock`
    baseline: Baseline = Baseline()
    builds_on: dict[str, str] = Field(default_factory=dict)  # by scenario
    _references: dict[str, str] = PrivateAttr(default_factory=dict)
    _rules: dict[str, Any] = PrivateAttr(default_factory=dict)  # which no file can hold

    def with_rules(self, shocks: dict[str, Any]) -> Self:
        """With these shocks of the baseline, by key, whose sizes are unknowns of the model."""
        extended = self.model_copy()
        extended._rules = shocks
        return extended

    @property
    def has_rules(self) -> bool:
        return bool(self._rules)

    def is_rule(self, key: str) -> bool:
        return key in self._rules

    @model_validator(mode="after")
    def _baseline_is_taken(self) -> Self:
        if "baseline" in map(str.casefold, self.scenarios):
            raise ValueError(
                "scenarios.baseline: that is the run that scenarios are set against. Rename it, "
                "or put shocks that all scenarios share under [[baseline.shocks]]"
            )
        self._references = references(self.builds_on, self.scenarios)
        return self

    def reference(self, scenario: str) -> str:
        """The scenario against which this one is measured. The baseline's is itself."""
        return self._references.get(scenario, BASELINE)

    def lineage(self, scenario: str) -> list[str]:
        """The scenarios whose shocks hold in this one, from the baseline to itself."""
        before = [] if scenario == BASELINE else self.lineage(self.reference(scenario))
        return [*before, scenario]

    @model_validator(mode="after")
    def _debt_is_paid_back(self) -> Self:
        growth, response = self.growth, self.budget.response if self.budget else None
        if growth and growth.discount_rate is not None and response is not None:
            least = growth.discount_rate - growth.lowest_discount_rate
            if response <= least + 1e-9:
                raise ValueError(
                    f"budget.response: at {response:g}, the debt would never be paid back. It must "
                    f"exceed {least:.6g}, which is the long-run interest rate less growth"
                )
        return self

    @property
    def has_risk(self) -> bool:
        """Whether regimes switch at random, as they cannot in a static study."""
        return self.risk is not None and self.growth is not None

    @property
    def every_shock(self) -> list[tuple[str, str, Any]]:
        """Each shock after its scenario and its key. Rules and `[risk]`'s are the baseline's."""
        lists = [("baseline", "risk.shocks", self.risk.shocks)] if self.risk and self.growth else []
        lists += [("baseline", "baseline.shocks", self.baseline.shocks)]
        lists += [(name, f"scenarios.{name}", each) for name, each in self.scenarios.items()]
        return [("baseline", key, shock) for key, shock in self._rules.items()] + [
            (scenario, f"{key}.{number}", shock)
            for scenario, key, shocks in lists
            for number, shock in enumerate(shocks, 1)
        ]
