"""Watches a run: it collects, audits, solves the reference, and makes results and reports."""
