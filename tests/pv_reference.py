"""pvlib's ModelChain, set up as the plant that terrad models by default."""

import pvlib


def model_chain(location, mount, weather, albedo=0.2, model="haydavies"):
    """The results for 1 kWp under ``weather`` (ghi, dni, dhi, temp_air, wind_speed), in kW."""
    cooling = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    array = pvlib.pvsystem.Array(
        mount,
        albedo=albedo,
        module_parameters={"pdc0": 1.0, "gamma_pdc": -0.0037},
        temperature_model_parameters=cooling,
    )
    others = "shading snow mismatch wiring connections lid nameplate_rating age availability"
    system = pvlib.pvsystem.PVSystem(
        [array],
        inverter_parameters={"pdc0": 1 / 1.2 / 0.96},
        losses_parameters={"soiling": 14, **dict.fromkeys(others.split(), 0)},
    )
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, location, transposition_model=model)
    return chain.run_model(weather).results
