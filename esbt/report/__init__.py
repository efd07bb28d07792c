"""Findings as a page, a workbook, JSON or CSV."""
