"""The defaults and limits of a plant and its site, which the options and the models share."""

#: PVWatts' losses [%], and a crystalline module's change of power [%/K].
LOSSES = 14.0
GAMMA_PDC = -0.37
DC_AC_RATIO = 1.2
#: A one-axis tracker's limit [deg], and the ground cover ratio of rows.
MAX_ANGLE = 60.0
GCR = 0.35
#: The width of rows up their slope, and the height of their lower edge above the ground [m].
ROW_WIDTH = 2.0
CLEARANCE = 1.0
#: The share of the beam at 50° that the glass of a flat collector passes, over that head-on.
COLLECTOR_MODIFIER = 0.94
#: The longest buffer or distance of a site search [m], and the most sites.
MAX_DISTANCE = 100_000.0
MAX_SITES = 100_000
#: That of settled snow, a few days old.
SNOW_ALBEDO = 0.75
