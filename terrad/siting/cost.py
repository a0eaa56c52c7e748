"""The levelised cost of a plant's energy."""

from dataclasses import dataclass

import numpy as np

from terrad.core.arrays import Array, Values


@dataclass(frozen=True)
class Costs:
    """The terms of a levelised cost, in any one currency.

    Attributes
    ----------
    capex, opex : capital per kWp on level ground, and running cost per kWp and year.
    line_cost : per km of line.
    slope_cost : more capital for each degree of slope [%].
    discount_rate, degradation : per year [%].
    lifetime : [years].
    """

    capex: float
    line_cost: float
    slope_cost: float
    opex: float
    discount_rate: float
    lifetime: int
    degradation: float

    def levelised(
        self, specific_yield: Values, slope: Values, distance: Values, capacity: Values
    ) -> Array:
        """Compute the discounted costs over the discounted energy.

        Capital is spent at the start. Running costs and energy fall at the end of each year, and
        the first year has the whole yield.

        Parameters
        ----------
        specific_yield : float or ndarray
            In the first year [kWh/kWp].
        slope : float or ndarray
            Of the ground [deg].
        distance : float or ndarray
            The length of the line [m].
        capacity : float or ndarray
            [MWp].

        Returns
        -------
        ndarray
            Cost per MWh; NaN without capacity or yield.

        References
        ----------
        .. [1] Short, W., Packey, D. J. and Holt, T. (1995). A manual for the economic evaluation
           of energy efficiency and renewable energy technologies. NREL/TP-462-5173.
        """
        years = np.arange(self.lifetime)
        discount = (1 + self.discount_rate / 100) ** -(years + 1.0)
        lifelong = float(discount @ (1 - self.degradation / 100) ** years)
        line = self.line_cost * distance / 1000 / (1000 * np.where(capacity > 0, capacity, np.nan))
        cost = self.capex * (1 + self.slope_cost / 100 * slope) + line
        cost = cost + self.opex * float(discount.sum())
        return 1000 * cost / (lifelong * np.where(specific_yield > 0, specific_yield, np.nan))

    def assumptions(self, has_line: bool) -> str:
        """One sentence that states every term."""
        line = f"{self.line_cost:,.10g} per km of line" if has_line else "no line (see --near)"
        return (
            f"The levelised cost assumes capital of {self.capex:,.10g} per kWp, "
            f"{self.slope_cost:g} % more for each degree of slope, {line}, a running cost of "
            f"{self.opex:,.10g} per kWp a year, a discount rate of {self.discount_rate:g} %, a "
            f"life of {self.lifetime} years and ageing of {self.degradation:g} % a year."
        )
