"""How a statistic depends on each unit: the jackknives, derivatives and cumulants."""
