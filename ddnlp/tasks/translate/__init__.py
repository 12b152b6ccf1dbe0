"""Translation: `translator` is the same for every kind of model, and each kind is a `System`."""
