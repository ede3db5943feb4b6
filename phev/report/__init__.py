"""Offline HTML reports: the page, its tables and plots, and the report of one run."""
