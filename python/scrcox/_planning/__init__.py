"""Questions that search over the engines: optima and maps."""
