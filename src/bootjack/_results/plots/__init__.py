"""Pictures of results, one a file. None of them imports matplotlib until it draws."""
