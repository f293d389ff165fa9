"""Users' files, turned into contract tables."""
