"""From a run's sky and options to each plant's budget of errors, and to ``exceedance.csv``."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import one_line
from terrad.errors import TerradError
from terrad.io.output.csv import write_csv
from terrad.options.base import Options
from terrad.options.commands import LayoutOptions, PointOptions, SiteOptions
from terrad.pipeline.conditions import Conditions
from terrad.pipeline.review import errors_over
from terrad.pipeline.run import Run
from terrad.pv.exceedance import (
    PROBABILITIES,
    USUAL_SPREAD,
    YEARS,
    YIELD_MODEL_ERROR,
    exceedance,
    total_error,
)
from terrad.sky.atmosphere import Place
from terrad.solar.periods import Periods

FILE = "exceedance.csv"


class Term(NamedTuple):
    """A line of a budget: each plant's standard error [%], and where that comes from."""

    errors: Array
    source: str


def whole_years(periods: Periods) -> int:
    """How many years some periods make up; 0 unless they are whole ones."""
    if periods.moments is not None or len(periods.gaps):
        return 0
    years = round(periods.days / 365.25)
    return years if abs(periods.days - 365.25 * years) < 2 else 0


def error_budget(
    options: Options, conditions: Conditions, periods: Periods, places: Place
) -> dict[str, Term]:
    """The errors of plants at some places, under the sky of a run over ``periods``."""
    sky, ones = conditions.sky, np.ones(np.size(places.lon))
    given = {
        name: Term(error * ones, "given")
        for name, error in (options.given.get("uncertainty", {})).items()
    }
    resource = spread = Term(0 * ones, "none: the sky is cloudless")
    if not sky.is_cloudless and len(ones):
        spread = Term(USUAL_SPREAD * ones, "assumed: the sky source has too few whole years")
        if (own := sky.spread(places)) is not None:
            spread = Term(100 * own.astype(float), "the spread of the sky source's years")
        errors = errors_over(conditions, periods.whole).at(places)[0].astype(float)
        resource = Term(errors, "the sky's own error")
        if sky.years or not sky.is_typical:
            count = sky.years.count if sky.years else max(round(periods.days / 365.25), 1)
            chance = given.get(YEARS, spread).errors / np.sqrt(count)
            these = "one year" if count == 1 else f"these {count} years"
            source = f"{resource.source}, and that of taking {these} for the long run"
            resource = Term(np.hypot(errors, chance), source)
    model = Term(YIELD_MODEL_ERROR * ones, "assumed: the light on the plane, and the modules")
    return {"resource": resource, "model": model, YEARS: spread} | given


@dataclass(frozen=True)
class Risk:
    """What a run says of the doubt in its plants' energy."""

    run: Run
    options: PointOptions | SiteOptions | LayoutOptions

    @classmethod
    def of(
        cls, run: Run, options: PointOptions | SiteOptions | LayoutOptions, periods: Periods,
        is_whole: bool,
    ) -> "Risk | None":  # fmt: skip
        """None unless the run's ``periods`` give a year's energy, which ``is_whole`` says."""
        if is_whole:
            run.reserve(FILE)
            return cls(run, options)
        if options.has("uncertainty"):
            raise TerradError(
                f"--uncertainty is that of a year's energy, and the run covers {periods.title}: "
                "give whole years, or --typical-year"
            )
        return None

    def publish(
        self, energy: Array, budget: Mapping[str, Term], names: Array | None = None
    ) -> dict[str, Array]:
        """Write and return the exceedance of plants that give ``energy`` [kWh] in a mean year."""
        errors = {name: term.errors for name, term in budget.items()}
        table = exceedance(energy, errors, self.options.lifetime, self.options.degradation)
        if names is not None:
            table = {"name": np.repeat(names, len(PROBABILITIES)), **table}
        if self.run.writes:
            write_csv(self.run.path(FILE), table)
        if len(energy):
            self._tell(table, budget)
        return table

    def _tell(self, table: Mapping[str, Array], budget: Mapping[str, Term]) -> None:
        """Print the first plant's budget, and its part of the table."""
        report, life = self.run.report, self.options.lifetime
        first = {name: term.errors[0] for name, term in budget.items()}
        report.results["uncertainty"] = {name: round(error, 2) for name, error in first.items()}
        whose = f" of {one_line(table['name'][0], 40)}" if "name" in table else ""
        lines = [f"The standard errors{whose}, in % (--uncertainty):"]
        width = max(map(len, [*budget, "together"]))
        lines += [f"{name:<{width}} {first[name]:5.1f}  {budget[name].source}" for name in budget]
        lines += [
            f"{'together':<{width}} {total_error(first):5.1f}  in one year, and "
            f"{total_error(first, life):.1f} over the plant's life",
            "",
        ]
        rows = slice(len(PROBABILITIES))
        lines.append(" " * 22 + "".join(f"{f'P{p}':>16}" for p in PROBABILITIES))
        for title, column in (("one year", "energy_kwh"), (f"{life} years", "lifetime_energy_kwh")):
            figures = "".join(f"{energy:>16,.0f}" for energy in table[column][rows])
            lines.append(f"{f'kWh in {title}':<22}{figures}")
        report.tell("\n" + "\n".join(lines))
