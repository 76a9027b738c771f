"""Monte Carlo studies that compare the schemes on random cells. docs/studies.md has results."""
