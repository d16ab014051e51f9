"""Files that we read and write: sites, scenarios, results and pictures."""
