"""Pictures of caches and results. `figure` chooses among the others."""
