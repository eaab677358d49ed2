"""Where the floats of the search used to be imported from."""
