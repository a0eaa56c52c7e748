"""The defaults and limits of a plant and its site, which the options and the models share."""

#: PVWatts' losses [%], and a crystalline module's change of power [%/K].
LOSSES = 14.0
GAMMA_PDC = -0.37
DC_AC_RATIO = 1.2
#: A one-axis tracker's limit [deg], and the ground cover ratio of rows.
MAX_ANGLE = 60.0
GCR = 0.35
#: The longest buffer or distance of a site search [m], and the most sites.
MAX_DISTANCE = 100_000.0
MAX_SITES = 100_000
#: That of settled snow, a few days old.
SNOW_ALBEDO = 0.75
