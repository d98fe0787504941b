"""Summaries and messages, as text, HTML, LaTeX and CSV."""
