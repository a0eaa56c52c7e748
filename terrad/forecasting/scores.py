"""The scores of past forecasts, by their lead."""

import numpy as np

from terrad.core.arrays import Array
from terrad.forecasting.quantiles import QUANTILES

#: The columns that `score_by_lead` gives.
SCORES = (
    *("lead_minutes", "count", "mean_power", "bias", "mae", "rmse", "model_rmse"),
    *("persistence_rmse", "skill", "quantile_loss", "coverage"),
)


def score_by_lead(
    lead: Array,
    measured: Array,
    forecast: Array,
    quantiles: Array,
    model: Array,
    persistence: Array,
) -> dict[str, Array]:
    """Score forecasts against a meter, for each of their leads.

    Parameters
    ----------
    lead : ndarray
        Of each forecast [min].
    measured, forecast, model, persistence : ndarray
        Power [kW]: the meter's, the forecast's, and that of its two rivals. A forecast counts only
        if none of them is NaN, unless the model is so throughout.
    quantiles : ndarray of shape (3, forecasts)
        The `QUANTILES` [kW].

    Returns
    -------
    dict of ndarray
        The `SCORES`, in kW. ``skill`` is one less the RMSE over that of persistence,
        ``quantile_loss`` the mean pinball loss of the quantiles, and ``coverage`` the share of the
        readings from the lowest to the highest of those.
    """
    counts = np.isfinite(measured + persistence) & (np.isfinite(model) | np.isnan(model).all())
    leads, group, count = np.unique(lead[counts], return_inverse=True, return_counts=True)
    measured = measured[counts]

    def mean(values: Array) -> Array:
        return np.bincount(group, values, len(leads)) / count

    error = forecast[counts] - measured
    rmse, model_rmse, persistence_rmse = (
        np.sqrt(mean((own[counts] - measured) ** 2)) for own in (forecast, model, persistence)
    )
    skill = 1 - rmse / np.where(persistence_rmse > 0, persistence_rmse, np.nan)
    above = measured - quantiles[:, counts]
    levels = np.array([*QUANTILES.values()])[:, None]
    loss = np.maximum(levels * above, (levels - 1) * above).mean(axis=0)
    is_covered = (above[0] >= 0) & (above[-1] <= 0)
    scores = (
        *(leads, count, mean(measured), mean(error), mean(np.abs(error)), rmse, model_rmse),
        *(persistence_rmse, skill, mean(loss), mean(is_covered)),
    )
    return dict(zip(SCORES, scores, strict=True))
