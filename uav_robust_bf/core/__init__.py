"""What every stage uses: frames, units, errors, the settings schema and file handling."""
