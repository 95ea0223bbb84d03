"""The genes: conditioning sets, tests, precision matrices and differential edges."""
