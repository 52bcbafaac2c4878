"""The sources: which a transect saw, where they lie and what each emits."""
