"""Reads users and fences from the files of map tools and spreadsheets."""
