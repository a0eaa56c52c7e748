"""Land, its constraints, the search for sites and their scores."""
