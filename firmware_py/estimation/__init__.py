"""From links to orbits: the parameters, the residuals, the filter and its starts."""
