"""How well a table fits: residuals, tests of fit and dispersion."""
