"""A small adapter for each vendor. Each loads its plugin only when it is used."""
