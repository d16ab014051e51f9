"""The only callers of the compiled core, and the types of their results."""
