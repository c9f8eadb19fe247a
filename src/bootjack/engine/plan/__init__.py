"""From data, a statistic and a scheme to the task that gives the replicates."""
