"""Models made elsewhere, as bundles; and bundles, in the forms that other tools run."""
