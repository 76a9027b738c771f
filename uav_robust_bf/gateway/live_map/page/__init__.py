"""The files that the browser loads. Leaflet itself comes from the XStatic-Leaflet package."""
