"""Several sources as one sky: long-term means rescale a series, and stations correct the rest."""
