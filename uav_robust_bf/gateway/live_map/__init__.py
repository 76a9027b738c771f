"""The live map: one read-only web page, and the JSON that it draws."""
